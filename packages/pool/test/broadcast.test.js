import assert from 'node:assert/strict';
import { Semaphore, unbounded } from '@sluice/channel';
import { Pool } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, cells, failed, occupy, spinForEver, until, withPool } from './rig.js';

const test = suite('pool.broadcast');
const threadOf = (_, { thread }) => thread;

test('runs once on each thread, also on those that are starting, with a clone of each handle', async () => {
  const pool = new Pool({ threads: 3 });
  const [tx, rx] = unbounded();
  const runs = cells(3);
  const report = ({ tx, runs }, { thread }) => {
    Atomics.add(runs, thread, 1);
    tx.trySend(thread);
    return thread;
  };
  assert.deepEqual((await pool.broadcast(report, { tx, runs })).unwrap(), [0, 1, 2]);
  assert.deepEqual([...rx].sort(), [0, 1, 2]);
  assert.deepEqual([...runs], [1, 1, 1]);
  await pool.close();
  failed(await pool.broadcast(threadOf), 'closed');
});

test('goes ahead of queued jobs and of callers that wait for room, and needs no room itself', async () => {
  for (const queue of [0, 4]) {
    await withPool({ threads: 2, queue }, async (pool) => {
      const running = [await occupy(pool), await occupy(pool)];
      const read = () => globalThis.setting;
      const queued = [0, 1, 2, 3, 4, 5].map((n) => pool.run(read, 0, { priority: 9, key: n % 2 ? n : undefined }));
      const done = pool.broadcast((setting) => Object.assign(globalThis, { setting }).setting, 'new');
      for (const job of running) await job.release();
      assert.deepEqual((await done).unwrap(), ['new', 'new']);
      for (const result of await Promise.all(queued)) assert.equal(result.unwrap(), 'new');
    });
  }
});

test('starts no thread that the pool does not have', () =>
  withPool({ threads: 3, minThreads: 0 }, async (pool) => {
    const [tx, rx] = unbounded();
    assert.deepEqual((await pool.broadcast(threadOf, tx)).unwrap(), []);
    assert.ok(rx.isClosed);
    await pool.run(threadOf, 0, { key: 1 });
    assert.deepEqual((await pool.broadcast(threadOf)).unwrap(), [1]);
  }));

test('a thread that is killed before its turn leaves it to its replacement', () =>
  withPool({ threads: 2, grace: 5 }, async (pool) => {
    const stuck = await begin(pool, spinForEver);
    const done = pool.broadcast(threadOf);
    stuck.cancel();
    assert.deepEqual((await done).unwrap(), [0, 1]);
    assert.equal(pool.stats().restarts, 1);
  }));

test("gives the first thread's failure, once all have ended", () =>
  withPool({ threads: 3 }, async (pool) => {
    const ended = cells(1);
    const failing = async (ended, { thread }) => {
      if (thread === 0) process.exit(1);
      if (thread === 1) throw new Error('second');
      await new Promise((resolve) => setTimeout(resolve, 100));
      Atomics.store(ended, 0, 1);
    };
    failed(await pool.broadcast(failing, ended), 'crashed', true);
    assert.equal(ended[0], 1);
    assert.deepEqual((await pool.broadcast(threadOf)).unwrap(), [0, 1, 2]);
  }));

test('a timeout or a signal ends it, and it never begins on a thread that was busy', () =>
  withPool({ threads: 2 }, async (pool) => {
    const running = await occupy(pool, { key: 1 });
    const [tx, rx] = unbounded();
    const runs = cells(2);
    const count = ({ runs }, { thread }) => Atomics.add(runs, thread, 1);
    const stop = new AbortController();
    const done = pool.broadcast(count, { runs, tx }, { signal: stop.signal });
    await until(() => pool.stats().completed === 1);
    stop.abort();
    failed(await done, 'aborted', false);
    assert.ok(rx.isClosed);
    failed(await pool.broadcast(count, { runs }, { timeout: 20 }), 'timeout');
    await running.release();
    await pool.idle();
    assert.equal(runs[1], 0);
  }));

test('bad arguments are named, and leave the handles', () =>
  withPool({ threads: 1 }, async (pool) => {
    const [tx] = unbounded();
    const permit = new Semaphore(1).tryAcquire().unwrap();
    await assert.rejects(pool.broadcast(threadOf, { tx, permit }), /input of a broadcast .* cannot hold a permit/);
    await assert.rejects(pool.broadcast(threadOf, tx, { timeout: 'soon' }), { code: 'ERR_SLUICE_ARGUMENT' });
    await assert.rejects(pool.broadcast(7, tx), { code: 'ERR_SLUICE_ARGUMENT' });
    tx.clone().drop();
    permit.release();
  }));

test.run();
