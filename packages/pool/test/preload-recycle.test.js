import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { Pool, perThread, tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, failed, fixture, spinForEver, warningsOf, withPool, work } from './rig.js';

const test = suite('preload and recycle');
const upTo = (count) => [...Array(count).keys()];
const counted = tasks(fixture('counts-loads.js'));
const countJobs = async () => (globalThis.jobs = (globalThis.jobs ?? 0) + 1);

test('every thread loads the modules once before its first job, a replacement too', () =>
  withPool({ threads: 2, grace: 5, preload: [counted.loads, work.increment] }, async (pool) => {
    (await begin(pool, spinForEver)).cancel();
    assert.deepEqual((await pool.broadcast(() => globalThis.loads)).unwrap(), [1, 1]);
    assert.deepEqual((await pool.broadcast(counted.loads)).unwrap(), [1, 1]);
    assert.equal(pool.stats().restarts, 1);
  }));

test('ready() and jobs give the cause when a preload fails', async () => {
  for (const [task, kind, message] of [
    [work.missing, 'threw', /no export named "missing"/],
    [tasks(fixture('exits.js')).any, 'crashed', /exit code/],
  ]) {
    const pool = new Pool({ threads: 1, preload: [task] });
    assert.match(failed(await pool.ready(), kind).message, message);
    assert.match(failed(await pool.run(work.increment, 1), kind, false).message, message);
    await pool.terminate();
  }
});

for (const concurrency of [1, 4]) {
  test(`a thread runs its share of jobs and disposes of its state, and none fails, with a concurrency of ${concurrency}`, async () => {
    const [tx, rx] = unbounded();
    const state = perThread((tx) => ({ [Symbol.dispose]: () => tx.trySend(globalThis.jobs) }), tx);
    const warnings = await warningsOf(async () => {
      const pool = new Pool({ threads: 1, concurrency, state, recycle: { jobs: 10 } });
      for (const result of await Promise.all(upTo(35).map(() => pool.run(countJobs)))) result.unwrap();
      await pool.close();
      assert.equal(pool.stats().restarts, 0);
    });
    assert.deepEqual([[...rx], warnings], [[10, 10, 10, 5], []]);
  });
}

test('a thread whose heap has grown is replaced after the job, and no other', () =>
  withPool({ threads: 1, recycle: { heapMb: 60 } }, async (pool) => {
    const leak = (megabytes) => {
      globalThis.leaked ??= [];
      return globalThis.leaked.push(Array(megabytes << 17).fill(0.5));
    };
    const results = await Promise.all([0, 0, 64, 0, 0].map((megabytes) => pool.run(leak, megabytes)));
    assert.deepEqual(
      results.map((result) => result.unwrap()),
      [1, 2, 3, 1, 2],
    );
  }));

test('a last job that hangs is still killed, and a stream still ends', () =>
  withPool({ threads: 1, grace: 5, recycle: { jobs: 1 } }, async (pool) => {
    (await begin(pool, spinForEver)).cancel();
    let count = 0;
    for await (const _ of pool.stream((count) => Array(count), 100)) count++;
    assert.deepEqual([count, (await pool.run(countJobs)).unwrap()], [100, 1]);
  }));

test("an open stream puts off its thread's recycling, and starves no job", () =>
  withPool({ threads: 1, concurrency: 4, recycle: { jobs: 2 } }, async (pool) => {
    const threadId = async () => (await import('node:worker_threads')).threadId;
    const endless = pool.stream(function* () {
      for (;;) yield 0;
    });
    const ids = [];
    for await (const _ of endless) if (ids.push((await pool.run(threadId)).unwrap()) === 5) break;
    assert.equal(new Set(ids).size, 1);
    assert.notEqual((await pool.run(threadId)).unwrap(), ids[0]);
  }));

test('a pipeline on a pool that recycles loses neither its thread nor its state', () =>
  withPool({ threads: 1, recycle: { jobs: 2 } }, async (pool) => {
    const numbering = { threads: 1, capacity: 4, state: perThread(() => ({ next: 0 })) };
    for (const [task, options] of [
      [(_, { state }) => state.next++, numbering],
      [(n) => n, { threads: 1, capacity: 4 }],
    ]) {
      const items = [];
      for await (const n of range(40).map(task, options).with({ pool })) {
        items.push(n);
        if (n % 10 === 0) (await pool.run(countJobs)).unwrap();
      }
      assert.deepEqual(items, upTo(40));
    }
  }));

test('bad options are named, and leave the handles in the state', () => {
  const [state] = unbounded();
  for (const [options, message] of [
    [{ preload: work.increment }, /^preload must/],
    [{ preload: [work.increment, './work.js'] }, /^preload\[1\] must/],
    [{ recycle: 100 }, /^recycle must/],
    [{ recycle: { jobs: 0 } }, /^recycle.jobs must/],
    [{ recycle: { heapMb: '64' } }, /^recycle.heapMb must/],
    [{ recycle: { heapMB: 64 } }, /heapMb.*heapMB/],
  ]) {
    assert.throws(() => new Pool({ ...options, state }), { code: 'ERR_SLUICE_ARGUMENT', message });
  }
  state.clone().drop();
});

test('threads that are recycled or stop for being idle are replaced while the caller blocks on a channel', async () => {
  for (const options of [{ recycle: { jobs: 2 } }, { minThreads: 0, idleTimeout: 1 }]) {
    await withPool({ threads: 1, ...options }, async (pool) => {
      const [tx, rx] = unbounded();
      const jobs = [];
      for (let n = 0; n < 5; n++) {
        jobs.push(pool.run(({ tx, n }) => void tx.sendSync(n), { tx: tx.clone(), n }));
        assert.equal(rx.recvSync({ timeout: 60_000 }).unwrap(), n);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
      }
      for (const result of await Promise.all(jobs)) result.unwrap();
      for (const handle of [tx, rx]) handle.drop();
    });
  }
});

test.run();
