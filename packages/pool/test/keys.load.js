import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { Pool, perThread } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, cells, failed, occupy, spinForEver, until, withPool } from './rig.js';

const test = suite('jobs with a key');
const upTo = (count) => [...Array(count).keys()];
const threadOf = (_, { thread }) => thread;
/** Gives the job's place among those that have run on this thread. */
const turn = () => (globalThis.turns = (globalThis.turns ?? 0) + 1);
const valuesOf = async (results) => (await Promise.all(results)).map((result) => result.unwrap());

/** Fails if another job of the key is running, and gives how many have run before. */
async function exclusive({ shared, key }) {
  if (Atomics.add(shared, 2 * key, 1) !== 0) throw new Error('two at once');
  await new Promise(setImmediate);
  Atomics.sub(shared, 2 * key, 1);
  return Atomics.add(shared, 2 * key + 1, 1);
}

test('a key keeps to one thread, and keys of any pattern spread evenly', () =>
  withPool({ threads: 4 }, async (pool) => {
    const threadsOf = (keys) => valuesOf(keys.map((key) => pool.run(threadOf, 0, { key })));
    assert.deepEqual(await threadsOf([0, 1, 2, 3]), [0, 1, 2, 3]);
    for (const keyOf of [(n) => n, (n) => 4 * n, (n) => 1e12 + 1000 * n, (n) => -n / 8, (n) => `user-${n}`]) {
      const keys = upTo(1000).map(keyOf);
      const threads = await threadsOf(keys);
      assert.deepEqual(await threadsOf(keys), threads);
      const shares = upTo(4).map((thread) => threads.filter((other) => other === thread).length);
      assert.ok(Math.min(...shares) > 200, `${keyOf} gave ${shares}`);
    }
  }));

for (const options of [
  { queue: 8 },
  { order: 'deadline' },
  { concurrency: 4, queue: 8 },
  { concurrency: 4, order: 'deadline' },
  { concurrency: 2, minThreads: 0, idleTimeout: 0, recycle: { jobs: 150 } },
]) {
  test(`one at a time and in order, whatever their priorities and deadlines, with ${JSON.stringify(options)}`, () =>
    withPool({ threads: 2, ...options }, async (pool) => {
      const shared = cells(10);
      const results = upTo(500).map((n) => {
        const limits = { priority: (n * 7) % 3, timeout: 1e6 - ((n * 7919) % 1000) * 100 };
        return pool.run(exclusive, { shared, key: n % 5 }, { key: n % 5, ...limits });
      });
      assert.deepEqual(
        await valuesOf(results),
        upTo(500).map((n) => Math.floor(n / 5)),
      );
    }));
}

test('jobs with and without keys share one order of priority and arrival', () =>
  withPool({ threads: 1 }, async (pool) => {
    await pool.run(turn);
    const running = await occupy(pool, { key: 'c' });
    const queued = [{}, { key: 'a' }, {}, { priority: 2 }, { key: 'b', priority: 1 }, { key: 'c', priority: 3 }];
    const results = queued.map((options) => pool.run(turn, 0, options));
    await running.release();
    assert.deepEqual(await valuesOf(results), [5, 6, 7, 3, 4, 2]);
  }));

for (const queue of [1024, 2]) {
  test(`the first job with a priority stays behind the earlier ones of its key, with a queue of ${queue}`, () =>
    withPool({ threads: 1, queue }, async (pool) => {
      await pool.run(turn);
      const running = await occupy(pool);
      const queued = [{ key: 'a' }, { key: 'a' }, { key: 'b' }, { key: 'a' }, { key: 'a', priority: 1 }];
      const results = queued.map((options) => pool.run(turn, 0, options));
      await running.release();
      assert.deepEqual(await valuesOf(results), [2, 3, 4, 5, 6]);
    }));
}

test('a flood of tiny jobs keeps the order of each key, and lets jobs without one in', () =>
  withPool({ threads: 3 }, async (pool) => {
    const lastTurns = Array(7).fill(0);
    const loop = async (_, first) => {
      for (let n = first; n < first + 100; n++) {
        const key = n % 50 === 0 ? undefined : n % 7;
        const mine = (await pool.run(turn, 0, { key })).unwrap();
        if (key === undefined) continue;
        assert.ok(mine > lastTurns[key], `Key ${key} had turn ${mine} after ${lastTurns[key]}.`);
        lastTurns[key] = mine;
      }
    };
    await Promise.all(Array.from({ length: 300 }, loop));
    assert.equal(pool.stats().completed, 30_000);
  }));

test('a slow key holds up no job that another thread can run', () =>
  withPool({ threads: 2 }, async (pool) => {
    const running = await occupy(pool, { key: 0 });
    const behind = upTo(200).map((n) => pool.run(threadOf, 0, { key: n % 2 ? 0 : '', priority: n % 3 }));
    for (const options of [{ priority: -1 }, { key: 1, priority: -1 }]) {
      assert.deepEqual(await valuesOf(upTo(50).map(() => pool.run(threadOf, 0, options))), Array(50).fill(1));
    }
    await running.release();
    assert.deepEqual(await valuesOf(behind), Array(200).fill(0));
  }));

for (const order of ['fifo', 'deadline']) {
  test(`nor does one with more jobs waiting than the pool has slots, in ${order} order`, () =>
    withPool({ threads: 2, queue: Infinity, order }, async (pool) => {
      const running = await occupy(pool, { key: 0 });
      const behind = upTo(6000).map(() => pool.trySubmit(turn, 0, { key: 0 }).unwrap());
      for (const options of [{}, { key: 1 }, { key: 1, priority: 1 }, { priority: -1 }]) {
        assert.deepEqual(await valuesOf(upTo(3000).map(() => pool.run(threadOf, 0, options))), Array(3000).fill(1));
      }
      for (const job of [behind.shift(), behind.pop()]) job.cancel();
      const urgent = pool.run(turn, 0, { key: '', priority: 1 });
      await running.release();
      assert.deepEqual(
        await valuesOf([urgent, ...behind.map(({ result }) => result)]),
        upTo(5999).map((n) => n + 1),
      );
    }));
}

test('priorities hold after jobs that were passed over have had their turn', () =>
  withPool({ threads: 2, queue: Infinity }, async (pool) => {
    const running = [await occupy(pool, { key: 0 }), await occupy(pool, { key: 1 })];
    const [tx, rx] = bounded(0);
    const early = upTo(100).map(() => pool.run(threadOf, 0, { key: 0 }));
    const late = [pool.run((rx) => rx.recvSync().ok, rx, { key: 0 })];
    late.push(...upTo(3000).map(() => pool.run(threadOf, 0, { key: 0 })));
    const low = upTo(500).map(() => pool.run(turn, 0, { key: 1, priority: -1 }));
    await running[0].release();
    await valuesOf(early);
    const urgent = pool.run(turn);
    await running[1].release();
    assert.deepEqual(
      await valuesOf([urgent, ...low]),
      upTo(501).map((n) => n + 1),
    );
    tx.drop();
    await valuesOf(late);
  }));

test('on one thread, a job does not pass thousands with a key', () =>
  withPool({ threads: 1, queue: Infinity }, async (pool) => {
    const results = upTo(3001).map((n) => pool.run(turn, 0, n < 3000 ? { key: 0 } : {}));
    assert.equal((await valuesOf(results)).at(-1), 3001);
  }));

for (const concurrency of [1, 3]) {
  test(`the rest of a key's jobs survive cancellations and a kill, with a concurrency of ${concurrency}`, () =>
    withPool({ threads: 2, concurrency, grace: 5 }, async (pool) => {
      const shared = cells(2);
      const stuck = await begin(pool, spinForEver, { key: 1 });
      const jobs = upTo(6).map((n) =>
        pool.trySubmit(exclusive, { shared, key: 0 }, { key: 1, timeout: n === 1 ? 20 : undefined }),
      );
      for (const n of [3, 5]) jobs[n].val.cancel();
      if (jobs[1].ok) failed(await jobs[1].val.result, 'timeout', false);
      const last = pool.run(threadOf, 0, { key: 1 });
      stuck.cancel();
      assert.deepEqual(await valuesOf([...[0, 2, 4].map((n) => jobs[n].val.result), last]), [0, 1, 2, 1]);
      assert.deepEqual([shared[1], pool.stats().restarts], [3, 1]);
    }));
}

test('a stream keeps its key until its last item, while other keys go on', () =>
  withPool({ threads: 1, concurrency: 4 }, async (pool) => {
    const [tx, rx] = bounded(1);
    const items = pool.stream((rx) => rx[Symbol.asyncIterator](), rx, { key: 'a' })[Symbol.asyncIterator]();
    const end = items.next();
    const behind = pool.run(turn, 0, { key: 'a' });
    assert.equal((await pool.run(turn, 0, { key: 'b' })).unwrap(), 1);
    tx.drop();
    assert.deepEqual([(await end).done, (await behind).unwrap()], [true, 2]);
  }));

test('terminate() ends the jobs that wait behind their key, and drops their handles', () =>
  withPool({ threads: 1, concurrency: 2, queue: 1 }, async (pool) => {
    const [tx, rx] = unbounded();
    await occupy(pool, { key: 1 });
    const waiting = upTo(4).map(() => pool.run(threadOf, tx.clone(), { key: 1 }));
    tx.drop();
    await pool.terminate();
    for (const result of await Promise.all(waiting)) failed(result, 'aborted', false);
    assert.ok(rx.isClosed);
  }));

test('a key starts its own thread and no other, also after that has stopped', () =>
  withPool({ threads: 3, minThreads: 0, idleTimeout: 20 }, async (pool) => {
    for (let round = 0; round < 2; round++) {
      const results = upTo(10).map(() => pool.run(threadOf, 0, { key: 2 }));
      assert.ok(pool.stats().threads <= 1);
      assert.deepEqual(await valuesOf(results), Array(10).fill(2));
      await until(() => pool.stats().threads === 0);
    }
  }));

test('a key whose thread cannot start fails with the cause, and other jobs go on', async () => {
  const state = perThread((_, { thread }) => thread === 0 || JSON.parse('{'));
  const pool = new Pool({ threads: 2, state });
  const running = await occupy(pool);
  const others = [pool.run(threadOf), pool.run(threadOf, 0, { key: 0 })];
  assert.match(failed(await pool.run(threadOf, 0, { key: 1 }), 'threw', false).message, /thread 1: SyntaxError/);
  await running.release();
  assert.deepEqual(await valuesOf(others), [0, 0]);
  await pool.terminate();
});

test('keys and broadcasts get their threads back from a pipeline', () =>
  withPool({ threads: 2 }, async (pool) => {
    const stop = new AbortController();
    const seen = cells(2);
    const endless = range(1e15)
      .map((_, { state, thread }) => Atomics.store(state, thread, 1), { state: seen })
      .with({ pool, signal: stop.signal })
      .count();
    await until(() => seen[0] + seen[1] > 0);
    for (const key of [0, 1, 0, 1]) {
      assert.equal((await pool.run(threadOf, 0, { key })).unwrap(), key);
      assert.deepEqual((await pool.broadcast(threadOf)).unwrap(), [0, 1]);
    }
    stop.abort();
    failed(await endless, 'aborted');
  }));

test('keys cost no memory once their jobs have ended', () =>
  withPool({ threads: 2 }, async (pool) => {
    const memoryAfter = async (first) => {
      for (let n = first; n < first + 50_000; n++) (await pool.submit(threadOf, 0, { key: `key ${n}` })).unwrap();
      await pool.idle();
      globalThis.gc();
      return process.memoryUsage().heapUsed;
    };
    const early = await memoryAfter(0);
    assert.ok((await memoryAfter(50_000)) - early < 2 ** 21);
  }));

test('a bad key is named, and the handles stay', () =>
  withPool({ threads: 1 }, async (pool) => {
    const [tx] = unbounded();
    for (const key of [null, Number.NaN, {}, 1n]) {
      await assert.rejects(pool.run(threadOf, tx, { key }), { code: 'ERR_SLUICE_ARGUMENT', message: /^key must/ });
    }
    tx.clone().drop();
  }));

test('a key keeps its turn while thousands of others come and go', () =>
  withPool({ threads: 2, concurrency: 8 }, async (pool) => {
    const [release, released] = unbounded();
    const first = pool.run(async (released) => (await released.recv()).val, released, { key: 'held' });
    for (let key = 0; key < 10_000; key += 100) {
      await Promise.all(Array.from({ length: 100 }, (_, k) => pool.run(() => 0, undefined, { key: key + k })));
    }
    const order = [];
    const second = pool.run(() => 'second', undefined, { key: 'held' });
    const both = [first, second].map(async (job) => order.push((await job).unwrap()));
    await pool.broadcast(() => 0);
    await release.send('first');
    await Promise.all(both);
    assert.deepEqual(order, ['first', 'second']);
  }));

test.run();
