import assert from 'node:assert/strict';
import { inspect, unbounded } from '@sluice/channel';
import { Pool } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, failed, occupy, until, withPool, work } from './rig.js';

const test = suite('the queue');
const pool = new Pool({ threads: 1, queue: Infinity });

/** Returns the place of this job among all that its thread has run. */
const takeNumber = () => {
  globalThis.turn = (globalThis.turn ?? 0) + 1;
  return globalThis.turn;
};

/** Queues a job for each of `optionsList` behind a held one, and returns their indexes in the order they ran. */
async function orderOf(pool, optionsList, meanwhile = () => {}) {
  const held = await occupy(pool);
  const results = optionsList.map((options) => pool.run(takeNumber, undefined, options));
  meanwhile();
  await held.release();
  const ran = [...(await Promise.all(results)).entries()].filter(([, result]) => result.ok);
  return ran.sort(([, a], [, b]) => a.val - b.val).map(([index]) => index);
}

test('jobs run first come, first served, also past what lies on the channel', async () => {
  const options = Array(6000).fill(undefined);
  assert.deepEqual(await orderOf(pool, options), [...options.keys()]);
});

test('queued inputs of every small size, which share their memory, each stay whole', async () => {
  const inputOf = (n) => ({ n, text: String.fromCharCode(97 + (n % 26)).repeat((n * 37) % 2300) });
  const held = await occupy(pool);
  // A priority keeps the jobs in this thread, where the bytes of one lie beside those of the next.
  const results = Array.from({ length: 6000 }, (_, n) => pool.run((input) => input, inputOf(n), { priority: n % 3 }));
  await held.release();
  for (const [n, result] of (await Promise.all(results)).entries()) assert.deepEqual(result.unwrap(), inputOf(n));
});

test('higher priorities run first, and equal ones in turn', async () => {
  const priorities = Array.from({ length: 3000 }, (_, n) => ((n * 7919) % 23) - 5);
  const expected = [...priorities.keys()].sort((a, b) => priorities[b] - priorities[a] || a - b);
  assert.deepEqual(
    await orderOf(
      pool,
      priorities.map((priority) => ({ priority })),
    ),
    expected,
  );
});

test('aborting queued jobs keeps the order of the rest', async () => {
  const controller = new AbortController();
  const options = Array.from({ length: 900 }, (_, n) => ({
    priority: n % 4,
    signal: n % 3 ? controller.signal : undefined,
  }));
  const expected = [...options.keys()].filter((n) => n % 3 === 0).sort((a, b) => (b % 4) - (a % 4) || a - b);
  assert.deepEqual(await orderOf(pool, options, () => controller.abort()), expected);
});

test('jobs that are cancelled while every thread is busy leave nothing on the channel', async () => {
  const held = await occupy(pool);
  const kept = pool.run(work.increment, 1);
  for (let n = 0; n < 5000; n++) pool.trySubmit(work.increment, n).unwrap().cancel();
  assert.ok(inspect().channels.find(({ name }) => name === 'pool.jobs').length < 600);
  await held.release();
  assert.equal((await kept).unwrap(), 2);
});

test('a loop of calls that never wait lets timers run', async () => {
  for (const options of [undefined, { timeout: 0 }]) {
    for (const call of [pool.run, pool.submit]) {
      let fired = false;
      setTimeout(() => {
        fired = true;
      }, 1);
      while (!fired) await call.call(pool, work.increment, 1, options);
    }
  }
  await pool.idle();
  assert.equal(pool.stats().queued, 0);
});

test('the queue holds 1,024 jobs by default', async () => {
  const idle = new Pool({ threads: 1 });
  await idle.ready();
  const held = await occupy(idle);
  let accepted = 0;
  while (idle.trySubmit(work.increment, 1).ok) accepted++;
  assert.equal(accepted, 1024);
  await held.release();
  await Promise.all([idle.close(), pool.close()]);
});

test('in deadline order the earliest runs first within a priority', () =>
  withPool({ threads: 1, order: 'deadline' }, async (pool) => {
    const soon = Date.now() + 600_000;
    const options = [
      {},
      { deadline: soon + 2 },
      { deadline: new Date(soon) },
      { priority: 1 },
      { timeout: 500_000 },
      { deadline: soon },
    ];
    assert.deepEqual(await orderOf(pool, options), [3, 4, 2, 5, 1, 0]);
  }));

test('a full queue refuses trySubmit and holds submit back until there is room', () =>
  withPool({ threads: 1, queue: 2 }, async (pool) => {
    const held = await occupy(pool);
    const queued = [1, 2].map((n) => pool.trySubmit(work.increment, n).unwrap());
    assert.match(failed(pool.trySubmit(work.increment, 3), 'full', false).message, /submit\(\)/);
    const admitted = [];
    const waiting = [4, 5].map((n) => pool.submit(work.increment, n).finally(() => admitted.push(n)));
    failed(await pool.submit(work.increment, 6, { timeout: 5 }), 'timeout', false);
    const { running, queued: inQueue, blocked } = pool.stats();
    assert.deepEqual([running, inQueue, blocked, admitted], [1, 2, 2, []]);

    queued[0].cancel();
    await waiting[0];
    assert.deepEqual(admitted, [4]);
    await held.release();
    assert.equal((await (await waiting[1]).unwrap().result).unwrap(), 6);
    failed(await queued[0].result, 'aborted', false);
  }));

test('with no queue, a job is accepted only when a thread is free, and callers get room by priority', () =>
  withPool({ threads: 1, queue: 0 }, async (pool) => {
    const held = await occupy(pool);
    failed(pool.trySubmit(work.increment, 1), 'full');
    await held.release();
    assert.equal((await pool.trySubmit(work.increment, 1).unwrap().result).unwrap(), 2);
    assert.deepEqual(await orderOf(pool, [{}, { priority: 2 }, { priority: 1 }]), [1, 2, 0]);
  }));

test('no job waits behind a slow one while a thread is free, even after a run of tiny ones', () =>
  withPool({ threads: 2 }, async (pool) => {
    const blockOn = (rx) => rx?.recvSync().ok;
    for (let round = 0; round < 20; round++) {
      for (let n = 0; n < 100 * (round % 4); n++) await pool.run(blockOn, undefined);
      const [tx, rx] = unbounded();
      const slow = pool.run(blockOn, rx);
      if (round % 2) await until(() => pool.stats().running === 1);
      await Promise.all([1, 2, 3].map((n) => pool.run(work.increment, n)));
      tx.drop();
      await slow;
    }
  }));

test('a thread runs `concurrency` async jobs at once, and one that is stuck is given no more', () =>
  withPool({ threads: 2, concurrency: 3 }, async (pool) => {
    const waitForCancel = async (tx, { thread, done }) => {
      tx.trySend(thread);
      await done.recv();
    };
    const jobs = [];
    const start = performance.now();
    for (let n = 0; n < 2; n++) jobs.push(await begin(pool, waitForCancel));
    assert.ok(
      jobs[0].first !== jobs[1].first || performance.now() - start >= 20,
      'a free thread has 20 ms to be first',
    );
    for (let n = 0; n < 4; n++) jobs.push(await begin(pool, waitForCancel));
    assert.deepEqual(jobs.map((job) => job.first).sort(), [0, 0, 0, 1, 1, 1]);
    const seventh = pool.run(work.increment, 1);
    assert.deepEqual([pool.stats().running, pool.stats().queued], [6, 1]);
    for (const job of jobs) job.cancel();
    await seventh;
    await pool.idle();

    const stuck = await occupy(pool);
    const threads = await Promise.all([1, 2, 3, 4].map(() => pool.run((_, { thread }) => thread)));
    assert.deepEqual(
      threads.map((result) => result.val),
      Array(4).fill(1 - stuck.thread),
    );
    await stuck.release();
  }));

test.run();
