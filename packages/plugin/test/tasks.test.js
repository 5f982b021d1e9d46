// A closure stands wherever a task can, and its values and handles go with it.
import assert from 'node:assert/strict';
import { Semaphore, unbounded } from '@sluice/channel';
import { foldTree, from, produce, range, walk } from '@sluice/pipeline';
import { Pool, perThread, scope, spawn, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { load } from './project.js';

const test = suite('closures as tasks');
const pool = new Pool({ threads: 2 });

const make = await load(`import { Ok } from '@sluice/channel';
  export const holding = (value: unknown) => () => { 'use thread'; return value; };
  export const times = (k: number) => (n: number) => { 'use thread'; return n * k; };
  export const okTimes = (k: number) => (n: number) => { 'use thread'; return new Ok(n * k); };
  export const above = (k: number) => (n: number) => { 'use thread'; return n > k; };
  export const modulo = (k: number) => (n: number) => { 'use thread'; return n % k; };
  export const repeat = (k: number) => function* (n: number) { 'use thread'; for (let i = 0; i < k; i++) yield n; };
  export const below = (k: number) => (n: number) => { 'use thread'; return n < k ? [n + 1] : []; };
  export const combine = (k: number) => ({ results }: any) => { 'use thread'; return k + (results[0] ?? 0); };
  export const step = (k: number) => (total: number, n: number) => { 'use thread'; return total + n * k; };
  export const sending = (tx: any) => (n = -1) => { 'use thread'; tx.sendSync(n); return [n]; };
  export const size = (extra: number[]) => (bytes: Uint8Array) => { 'use thread'; return bytes.length + extra[0]; };
  export const count = (cell: Int32Array, gate: any) => () => { 'use thread'; Atomics.add(cell, 0, 1); return gate.available; };
  export function counter() {
    let k = 1;
    return { task(n = 1) { 'use thread'; return n * k; }, items: function* () { 'use thread'; yield k; }, set(n: number) { k = n; } };
  }
  export function early(use: (task: unknown) => unknown) { use(() => { 'use thread'; return later; }); const later = [use]; }`);

const unwrapped = async (result) => (await result).unwrap();
const stateOf = (_, { state }) => state;

/** Ends only when every clone of the channel's Sender is dropped. */
async function drained(rx) {
  const items = [];
  for await (const item of rx) items.push(item);
  return items.sort();
}

test('spawn, scope and each call of a pool', async () => {
  const task = make.times(3);
  assert.equal(await unwrapped(spawn(task, 2).join()), 6);
  assert.equal(await unwrapped(scope(({ spawn }) => unwrapped(spawn(task, 2).join()))), 6);
  assert.equal(await unwrapped(pool.run(task, 2, { timeout: 600_000 })), 6);
  assert.equal(await unwrapped((await unwrapped(pool.submit(task, 2))).result), 6);
  assert.equal(await unwrapped(pool.trySubmit(task, 2).unwrap().result), 6);
  assert.equal(pool.runSync(task, 2).unwrap(), 6);
  assert.deepEqual(await unwrapped(pool.broadcast(task, 2)), [6, 6]);
  const { items, set } = make.counter();
  const stream = pool.stream(items, undefined);
  set(2);
  assert.deepEqual(await drained(stream), [1]);
});

test('each stage and consumer of a pipeline, on threads and on the calling one', async () => {
  for (const threads of [2, 0]) {
    const numbers = range(1, 5).with({ threads });
    const results = {
      map: [numbers.map(make.times(2)).map(make.times(5), { threads: 1 }).collect(), [10, 20, 30, 40]],
      filter: [numbers.filter(make.above(2)).collect(), [3, 4]],
      flatMap: [numbers.flatMap(make.repeat(2)).count(), 8],
      tryMap: [numbers.tryMap(make.okTimes(2)).sum(), 20],
      mapSettled: [numbers.mapSettled(make.times(2)).reduce((sum, { val }) => sum + val, 0), 20],
      fold: [numbers.fold(make.holding(0), make.step(3), (a, b) => a + b), 30],
      minBy: [numbers.minBy(make.modulo(3)), 3],
      maxBy: [numbers.maxBy(make.modulo(3)), 2],
      countBy: [numbers.countBy(make.above(0)), new Map([[true, 4]])],
      groupBy: [numbers.groupBy(make.modulo(1)), new Map([[0, [1, 2, 3, 4]]])],
      find: [numbers.find(make.above(2)), 3],
      some: [numbers.some(make.above(4)), false],
      every: [numbers.every(make.above(0)), true],
      state: [numbers.map(stateOf, { state: perThread(make.times(2), 4) }).sum(), 32],
      produce: [produce(make.repeat(3), 7).with({ threads }).collect(), [7, 7, 7]],
      walk: [walk([0], make.below(3)).with({ threads }).sum(), 6],
      foldTree: [foldTree(0, make.below(3), make.combine(10), { threads }), 40],
    };
    for (const [name, [run, expected]] of Object.entries(results))
      assert.deepEqual(await unwrapped(run), expected, name);
  }
});

test('a stage, a source and perThread() keep the values of the moment they were given the function', async () => {
  const { task, items, set } = make.counter();
  const [mapped, produced, state] = [from([1]).map(task), produce(items, undefined), perThread(task)];
  set(2);
  const twice = mapped.map(task);
  set(3);
  for (let run = 0; run < 2; run++) {
    assert.deepEqual(await Promise.all([mapped, produced, twice].map((items) => unwrapped(items.sum()))), [1, 1, 2]);
  }
  const own = new Pool({ threads: 1, state });
  assert.equal(await unwrapped(own.run(stateOf)), 1);
  await own.close();
});

const USES = {
  'a job': (task) => () => pool.run(task, 0),
  'a stage': (task, threads) => {
    const pipeline = from([0]).map(task).with({ threads });
    return () => pipeline.drain();
  },
  'a source': (task, threads) => {
    const pipeline = produce(task, 0).with({ threads });
    return () => pipeline.drain();
  },
  'a stage’s state': (task, threads) => {
    const pipeline = from([0])
      .map(stateOf, { state: perThread(task, 0) })
      .with({ threads });
    return () => pipeline.drain();
  },
};

for (const [name, use] of Object.entries(USES)) {
  test(`${name} clones a captured handle for each run, and drops the clones`, async () => {
    for (const threads of [1, 0]) {
      const [tx, rx] = unbounded();
      const run = use(make.sending(tx), threads);
      for (let n = 0; n < 2; n++) await unwrapped(run());
      tx.drop();
      assert.deepEqual(await drained(rx), [0, 0]);
    }
  });
}

test('a captured handle may be dropped as soon as the function is handed over', async () => {
  const [tx, rx] = unbounded();
  const task = make.sending(tx);
  const [thread, pipeline] = [spawn(task, 9), range(4).map(task, { threads: 2 })];
  tx.drop();
  await unwrapped(pipeline.drain());
  await unwrapped(thread.join());
  assert.deepEqual(await drained(rx), [0, 1, 2, 3, 9]);
  await assert.rejects(pipeline.drain(), /dropped/);
  await assert.rejects(pool.run(task), /uses "tx".*dropped/);
});

test('a job that is refused leaves no clone behind', async () => {
  const [tx, rx] = unbounded();
  await assert.rejects(pool.run(make.sending(tx), Symbol()), { code: 'ERR_SLUICE_VALUE' });
  assert.equal((await pool.run(make.sending(tx), 1, { signal: AbortSignal.abort() })).val.kind, 'aborted');
  tx.drop();
  assert.deepEqual(await drained(rx), []);
});

test('the input is still transferred, and shared memory and semaphores are shared', async () => {
  const bytes = new Uint8Array(100);
  assert.equal(await unwrapped(pool.run(make.size([1]), transfer(bytes, [bytes.buffer]))), 101);
  assert.equal(bytes.length, 0);
  const cell = new Int32Array(new SharedArrayBuffer(4));
  const task = make.count(cell, new Semaphore(3));
  assert.equal(await unwrapped(pool.run(task)), 3);
  assert.equal(await unwrapped(range(4).map(task).sum()), 12);
  assert.equal(cell[0], 5);
});

test('a value that cannot travel is refused with its variable, its place and a remedy', async () => {
  const permit = new Semaphore(1).tryAcquire().unwrap();
  const cases = [
    [() => {}, /top level/],
    [
      new (class Client {
        send() {}
      })(),
      /Client.*perThread/,
    ],
    [{ deep: [Symbol()] }, /symbol/],
    [permit, /Pass it in the input/],
  ];
  for (const [value, remedy] of cases) {
    const task = make.holding(value);
    for (const use of [spawn, perThread, (task) => pool.run(task), (task) => range(1).map(task)]) {
      await assert.rejects(
        async () => use(task),
        (error) => {
          assert.equal(error.code, 'ERR_SLUICE_VALUE');
          assert.match(error.message, /at main\.ts:2 uses "value"/);
          assert.match(error.message, remedy);
          return true;
        },
      );
    }
    assert.equal(await unwrapped(range(1).filter(task, { threads: 0 }).count()), 1);
  }
  assert.throws(() => make.early(spawn), { code: 'ERR_SLUICE_VALUE', message: /main\.ts:\d+ .*before its variables/ });
});

test.run();
