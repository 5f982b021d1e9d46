import assert from 'node:assert/strict';
import { bounded, Ok, unbounded } from '@sluice/channel';
import { from, PipelineError, range } from '@sluice/pipeline';
import { TaskError, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { counters, endless, failureOf, resultOf, until, upTo, work } from './fixtures/observe.js';

const test = suite('transforms');

test('map and filter keep the order, with functions in place and from a module', async () => {
  const pipeline = from(upTo(50_000))
    .map(work.double)
    .filter((n) => n % 3 === 0)
    .map(async (n) => `${n}`);
  const expected = upTo(50_000).flatMap((n) => (n % 3 === 0 ? [`${2 * n}`] : []));
  assert.deepEqual(await resultOf(pipeline.collect()), expected);
});

test('a transform leaves the pipeline that it was called on as it was', async () => {
  const base = range(3);
  base.map(work.double).with({ timeout: 0 });
  assert.deepEqual(await resultOf(base.collect()), [0, 1, 2]);
});

test('a throw is the result, with its stage, its item and the stack of its thread', async () => {
  const pipeline = range(10, 100_000)
    .filter((n) => n % 2 === 0)
    .map(function parse(n) {
      if (n >= 70_000) throw Object.assign(new RangeError(`bad ${n}`), { code: 'E_BAD' });
      return n;
    });
  const error = await failureOf(pipeline.count(), { kind: 'threw', stage: 'parse', index: 69_990, started: true });
  assert.equal(error.message, 'Stage "parse" failed at index 69990: RangeError: bad 70000');
  assert.ok(error.cause instanceof RangeError);
  assert.equal(error.cause.code, 'E_BAD');
  assert.match(error.cause.stack, /parse/);
});

test("a stage's name is the option, else the function's, else its kind and place", async () => {
  const failing = () => () => Promise.reject('no');
  const ones = from([1]).take(1);
  await failureOf(ones.map(failing(), { name: 'fetch' }).drain(), { stage: 'fetch', cause: 'no' });
  await failureOf(ones.tryMap(work.half).drain(), { stage: 'half' });
  await failureOf(ones.filter(failing()).drain(), { stage: 'filter 2' });
});

test('the earliest failure wins, though a later one happens first', async () => {
  const pipeline = range(2).map(
    (n, { state }) => {
      if (n === 0) Atomics.wait(state, 0, 0);
      else setTimeout(() => Atomics.notify(state, 0, Atomics.store(state, 0, 1)), 20);
      throw new Error(`item ${n}`);
    },
    { state: counters() },
  );
  await failureOf(pipeline.drain(), { index: 0 });
});

test('an outer variable is named, with the remedy', async () => {
  const factor = 3;
  const error = await failureOf(
    from([1])
      .map((n) => n * factor)
      .collect(),
  );
  assert.match(error.message, /factor.*state/s);
});

test('flatMap takes arrays, generators and async generators, and promises of them', async () => {
  const pipeline = range(4)
    .flatMap((n) => Array(n).fill(n))
    .flatMap(function* (n) {
      yield* [n, -n];
    })
    .flatMap(async (n) => new Set([n]))
    .flatMap(async function* (n) {
      if (n > 0) yield n;
    });
  assert.deepEqual(await resultOf(pipeline.collect()), [1, 2, 2, 3, 3, 3]);
  await failureOf(
    range(2)
      .flatMap((n) => n)
      .drain(),
    { index: 0, message: /iterable, but is 0/ },
  );
});

test('a generator in flatMap may be endless, and its finally runs', async () => {
  const state = counters();
  const pipeline = from(['a', 'b']).flatMap(
    function* (letter, { state }) {
      Atomics.add(state, 0, 1);
      try {
        for (let i = 0; ; i++) yield letter + i;
      } finally {
        Atomics.add(state, 1, 1);
      }
    },
    { state },
  );
  assert.deepEqual(
    await resultOf(pipeline.take(9000).collect()),
    upTo(9000).map((i) => `a${i}`),
  );
  assert.ok(state[0] > 0);
  assert.equal(state[1], state[0]);
  for (const threads of [0, 2]) await failureOf(pipeline.with({ threads, timeout: 30 }).count(), { kind: 'timeout' });
  assert.equal(state[1], state[0]);
});

test('tryMap unwraps, and its first Err is the cause', async () => {
  assert.deepEqual(await resultOf(from([2, 4]).tryMap(work.half).collect()), [1, 2]);
  await failureOf(from([2, 3, 5]).tryMap(work.half).collect(), { kind: 'threw', index: 1, cause: { odd: 3 } });
  await failureOf(
    from([2])
      .tryMap((n) => n)
      .collect(),
    { message: /an Ok or an Err, but is 2/ },
  );
});

test('mapSettled gives every failure as a PipelineError, on whichever thread it ends up', async () => {
  const settled = range(6).mapSettled(function check(n) {
    if (n === 1) throw new TypeError('sync');
    return n === 4 ? Promise.reject(new TypeError('async')) : n;
  });
  const results = await resultOf(settled.collect());
  assert.deepEqual(results[0], Ok(0));
  assert.deepEqual(
    results.map(({ ok }) => ok),
    [true, false, true, true, false, true],
  );
  const gather = (errors, result) => (result.ok ? errors : [...errors, result.val]);
  const gathered = await resultOf(
    settled.fold(
      () => [],
      gather,
      (a, b) => [...a, ...b],
      { threads: 1 },
    ),
  );
  for (const errors of [[results[1].val, results[4].val], gathered]) {
    assert.ok(errors.every((error) => error instanceof PipelineError && error instanceof TaskError));
    assert.deepEqual(
      errors.map(({ kind, stage, index, cause }) => [kind, stage, index, cause.message]),
      [
        ['threw', 'check', 1, 'sync'],
        ['threw', 'check', 4, 'async'],
      ],
    );
  }
});

test('batch makes full groups and a short last one, which stand for their first item', async () => {
  assert.deepEqual(await resultOf(range(5).batch(2).collect()), [[0, 1], [2, 3], [4]]);
  assert.deepEqual(await resultOf(range(0).batch(2).collect()), []);
  await failureOf(
    range(9)
      .batch(3)
      .map((group) => group[0] < 6 || group.no.such)
      .drain(),
    { index: 6 },
  );
});

test('batch sends a short group on once its timeout has passed, and not before', async () => {
  const [sender, receiver] = unbounded();
  const groups = from(receiver).batch(3, { timeout: 30 })[Symbol.asyncIterator]();
  const startedAt = performance.now();
  sender.sendManySync([1, 2, 3, 4]);
  assert.deepEqual((await groups.next()).value, [1, 2, 3]);
  assert.deepEqual((await groups.next()).value, [4]);
  assert.ok(performance.now() - startedAt >= 30);
  sender.sendSync(5);
  sender.drop();
  assert.deepEqual((await groups.next()).value, [5]);
  assert.equal((await groups.next()).done, true);
});

test('take ends before a failure that a plain loop would not have reached', async () => {
  const risky = range(Infinity).map((n) => (n < 3 ? n : n.no.such));
  assert.deepEqual(await resultOf(risky.take(3).collect()), [0, 1, 2]);
  await failureOf(risky.take(4).collect(), { index: 3 });
  assert.deepEqual(await resultOf(risky.take(0).collect()), []);
  assert.equal(await resultOf(range(5).take(Infinity).count()), 5);
});

test('take stops the source while the stages after it go on', async () => {
  const source = endless();
  const wait = (n) => until(() => source.isClosed).then(() => n);
  assert.deepEqual(await resultOf(from(source).map(work.double).take(2).map(wait, { threads: 0 }).collect()), [0, 2]);
});

test('an item or a result that cannot travel fails in its place, after those before it', async () => {
  const seen = [];
  const items = upTo(500).map((n) => (n === 321 ? Symbol('no') : n));
  const error = await failureOf(
    from(items)
      .map((n) => n)
      .forEach((n) => seen.push(n)),
    { stage: 'source', index: 321 },
  );
  assert.equal(error.cause.code, 'ERR_SLUICE_VALUE');
  const made = range(500).map((n) => (n === 321 ? () => {} : n), { name: 'make' });
  await failureOf(
    made.forEach((n) => seen.push(n)),
    { stage: 'make', index: 321 },
  );
  assert.deepEqual(seen, [...upTo(321), ...upTo(321)]);
  const local = range(3).map((n) => n < 2 || Symbol(), { threads: 0, name: 'local' });
  await failureOf(local.map((n) => n).drain(), { stage: 'local', index: 2 });
});

test('handles in items move, and those that a task does not pass on are dropped', async () => {
  const channels = upTo(4).map(() => bounded(1));
  const requests = channels.map(([reply], n) => ({ n, reply }));
  const kept = await resultOf(
    from(requests)
      .filter(({ n, reply }) => reply.trySend(n).ok && n === 3)
      .collect(),
  );
  assert.throws(() => requests[0].reply.trySend(0), { code: 'ERR_SLUICE_MOVED' });
  assert.deepEqual(
    channels.map(([, rx]) => [rx.tryRecv().val, rx.isClosed]),
    [
      [0, true],
      [1, true],
      [2, true],
      [3, false],
    ],
  );
  kept[0].reply.drop();
  assert.ok(channels[3][1].isClosed);
});

test('shared buffers, host objects and transfers pass through stages on different threads', async () => {
  const shared = counters();
  const bytes = new Uint8Array(1000).fill(7);
  const { port1, port2 } = new MessageChannel();
  const item = transfer({ shared, bytes, port: port1, blob: new Blob(['abc']) }, [bytes.buffer, port1]);
  const pipeline = from([item])
    .map((item) => item, { threads: 1 })
    .take(1)
    .map((item) => ({ ...item, old: Atomics.add(item.shared, 0, 5) }));
  const [out] = await resultOf(pipeline.collect());
  assert.deepEqual([shared[0], bytes.length, out.bytes[999], await out.blob.text()], [5, 0, 7, 'abc']);
  out.port.postMessage('hello');
  assert.equal(await new Promise((resolve) => port2.once('message', resolve)), 'hello');
  port2.close();
  await failureOf(
    from([1, new MessageChannel().port1])
      .map((n) => n)
      .drain(),
    { stage: 'source', index: 1 },
  );
});

test.run();
