import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, Semaphore, unbounded } from '@sluice/channel';
import { Pool, perThread, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, cells, failed, occupy, spinForEver, until, warningsOf, withPool, work } from './rig.js';

const test = suite("a pool's life");

/** State that reports when it is made and when it is disposed of. */
const reporter = (log, { thread }) => {
  log.trySend(`made ${thread}`);
  return {
    thread,
    async [Symbol.asyncDispose]() {
      await new Promise((resolve) => setTimeout(resolve, 1));
      log.trySend(`disposed ${thread}`);
    },
  };
};

test('a pool that has ended leaves nothing in the heap', async () => {
  const before = inspect().channels.length;
  const pool = new Pool({ threads: 1 });
  await pool.run((_, context) => context.done.isClosed, Array(5000).fill(1));
  await pool[Symbol.asyncDispose]();
  assert.equal(inspect().channels.length, before);
});

test('each thread makes its state once, before its first job, and disposes of it', async () => {
  const [log, logged] = unbounded();
  const pool = new Pool({ threads: 2, state: perThread(reporter, log) });
  (await pool.ready()).unwrap();
  assert.deepEqual([...logged.tryIter()].sort(), ['made 0', 'made 1']);
  const check = (_, { state, thread }) => state.thread === thread;
  for (const result of await Promise.all([1, 2, 3].map(() => pool.run(check)))) assert.equal(result.val, true);
  await pool.close();
  assert.deepEqual([...logged].sort(), ['disposed 0', 'disposed 1']);
});

test('plain state is copied at once and goes to replacements too, with clones of its handles', async () => {
  const [log, logged] = unbounded();
  const table = Uint8Array.of(1, 2);
  const state = transfer({ log, table, shared: cells(1), jobs: 0 }, [table.buffer]);
  const pool = new Pool({ threads: 1, state });
  state.jobs = 100;
  assert.throws(() => log.clone(), { code: 'ERR_SLUICE_MOVED' });
  const count = (_, { state }) => state.log.trySend([++state.jobs, ++state.shared[0], state.table[1]]).ok;
  for (const task of [count, count, () => process.exit(), count]) await pool.run(task);
  await pool.close();
  assert.deepEqual(
    [...logged],
    [
      [1, 1, 2],
      [2, 2, 2],
      [1, 3, 2],
    ],
  );
  assert.equal(table.length, 0);
});

test('a disposal that throws is reported, and the pool still closes', async () => {
  const pool = new Pool({ threads: 1, state: perThread(() => ({ [Symbol.dispose]: () => JSON.parse('{') })) });
  assert.match((await warningsOf(() => pool.close())).join(), /could not dispose.*SyntaxError/);
});

test('threads beyond minThreads start on demand, and stop when they are idle', async () => {
  const [log, logged] = unbounded();
  await withPool({ threads: 2, minThreads: 1, idleTimeout: 5, state: perThread(reporter, log) }, async (pool) => {
    await pool.run(work.increment, 1);
    assert.equal(pool.stats().threads, 1);
    const held = [await occupy(pool), await occupy(pool)];
    assert.equal(pool.stats().threads, 2);
    await Promise.all(held.map((job) => job.release()));
    for (const line of ['made 0', 'made 1', 'disposed 1']) assert.equal((await logged.recv()).unwrap(), line);
    await until(() => pool.stats().threads === 1);
    assert.equal(pool.stats().restarts, 0);
  });
});

test('a job that races the idle timeout still runs', () =>
  withPool({ threads: 1, minThreads: 0, idleTimeout: 1 }, async (pool) => {
    assert.equal(pool.stats().threads, 0);
    for (const pause of [0, 1, 2, 3]) {
      assert.equal((await pool.run((n) => n, pause)).unwrap(), pause);
      await sleep(pause);
    }
  }));

test('close() refuses new jobs and finishes all earlier ones, even those that wait for room', async () => {
  const pool = new Pool({ threads: 1, queue: 1 });
  const held = await occupy(pool);
  const earlier = [pool.run(() => process.exit()), pool.run(work.increment, 2)];
  const closed = Promise.all([pool.close(), pool.close({ timeout: 600_000 })]);
  const [tx, rx] = unbounded();
  failed(
    pool.trySubmit(() => {}, tx),
    'closed',
    false,
  );
  failed(await pool.submit(() => {}, tx.clone()), 'closed', false);
  failed(await pool.run(() => {}, tx), 'closed', false);
  assert.equal(rx.isClosed, true);
  held.release();
  await closed;
  assert.equal((await earlier[1]).unwrap(), 3);
  assert.equal(pool.stats().threads, 0);
  failed(await pool.ready(), 'closed');
  await Promise.all([pool.close(), pool.terminate(), pool.idle()]);
});

test('terminate(), and close() past its wait, end every unfinished job in aborted', async () => {
  for (const end of [(pool) => pool.terminate(), (pool) => pool.close({ timeout: 5 })]) {
    const pool = new Pool({ threads: 1, queue: 1, grace: Infinity });
    const running = await begin(pool, spinForEver);
    const waiting = [pool.run(work.increment, 1), pool.submit(work.increment, 2)];
    await Promise.all([pool.idle(), end(pool)]);
    failed(await running.result, 'aborted', true);
    for (const job of waiting) failed(await job, 'aborted', false);
    assert.deepEqual([running.rx.isClosed, pool.stats().threads, pool.stats().running], [true, 0, 0]);
  }
});

test('shutdown ends while threads start, hang in set-up, or are stuck between jobs', async () => {
  const starting = new Pool({ threads: 1 });
  const ready = starting.ready();
  await starting.close({ signal: AbortSignal.abort() });
  failed(await ready, 'closed');

  const [tx, rx] = unbounded();
  const hanging = new Pool({ threads: 1, state: perThread(spinForEver, tx.clone()) });
  await rx.recv();
  await hanging.close({ timeout: 1 });

  const stuck = new Pool({ threads: 1, state: tx });
  const wedge = (_, { state }) => {
    setTimeout(() => state.trySend(0).ok && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0));
  };
  await Promise.all([stuck.run(wedge), rx.recv()]);
  assert.match((await warningsOf(() => stuck.close())).join(), /killed a thread.*grace/);
});

test('stats() counts outcomes and times', () =>
  withPool({ threads: 1, queue: 1 }, async (pool) => {
    const none = { mean: 0, p50: 0, p99: 0, max: 0 };
    assert.deepEqual([pool.stats().runTime, pool.stats().utilization], [none, 0]);
    const held = await occupy(pool);
    const queued = pool.run(work.overQuota);
    pool.trySubmit(work.increment, 1);
    await pool.run(work.increment, 1, { timeout: 30 });
    assert.ok(pool.stats().utilization > 0);
    await Promise.all([held.release(), queued]);
    for (let n = 0; n < 8; n++) await pool.run(work.increment, n);

    const { runTime, queueTime, utilization, ...counts } = pool.stats();
    const failures = { threw: 1, timeout: 1, aborted: 0, crashed: 0, closed: 0, full: 1 };
    assert.deepEqual(counts, {
      threads: 1,
      running: 0,
      queued: 0,
      blocked: 0,
      completed: 9,
      failed: failures,
      restarts: 0,
    });
    for (const { mean, p50, p99, max } of [runTime, queueTime]) {
      assert.ok(max >= 30 && p99 > 0.95 * max && p99 <= max && p50 < p99 && mean >= 3 && mean < max);
    }
    // The one thread has been ready for at least the time that its tasks took, and for no longer than the process.
    const busyMs = 10 * runTime.mean;
    assert.ok(utilization >= (0.99 * busyMs) / performance.now(), `${utilization} for ${busyMs} ms`);
    await sleep(busyMs);
    assert.ok(pool.stats().utilization < Math.min(utilization, 0.55), `${pool.stats().utilization} after a pause`);
  }));

test('options that make no sense are refused', () => {
  const wrong = [
    null,
    ...[0, 1.5, '2', Infinity].map((threads) => ({ threads })),
    { threads: 1, minThreads: 2 },
    { queue: -1 },
    { concurrency: 0 },
    { idleTimeout: Number.NaN },
    { order: 'lifo' },
    { grace: -1 },
    { name: 1 },
    { env: 'A=1' },
    { execArgv: '--x' },
    { execArgv: ['--no-such-flag'] },
    { resourceLimits: { stackSizeMb: 0 } },
  ];
  for (const options of wrong) assert.throws(() => new Pool(options), { code: 'ERR_SLUICE_ARGUMENT' });
  const { port1 } = new MessageChannel();
  for (const state of [() => {}, transfer({ port1 }, [port1]), new Semaphore(1).tryAcquire().val]) {
    assert.throws(() => new Pool({ state }), { code: 'ERR_SLUICE_VALUE' });
  }
});

/** State whose first reading holds up `new Pool`, for long enough that its threads have usually booted. */
function slowState(value) {
  let waitMs = 500;
  return {
    get value() {
      Atomics.wait(cells(1), 0, 0, waitMs);
      waitMs = 0;
      return value;
    },
  };
}

test('threads that have booted before their pool is built wait for it', async () => {
  await withPool({ threads: 2, state: slowState(7) }, async (pool) => {
    assert.deepEqual((await pool.broadcast((_, { state }) => state.value)).unwrap(), [7, 7]);
  });
});

test('a pool that cannot be built ends the threads that it has booted', async () => {
  for (const state of [() => {}, slowState(() => {})]) {
    const exits = [];
    const watch = (worker) => exits.push(once(worker, 'exit'));
    process.on('worker', watch);
    assert.throws(() => new Pool({ threads: 2, state }), { code: 'ERR_SLUICE_VALUE' });
    await sleep(0);
    process.off('worker', watch);
    assert.equal((await Promise.all(exits)).length, 2);
  }
});

test('a thread that has heeded close() is not killed because its owner was too busy to hear that', async () => {
  const [tx, rx] = unbounded();
  const disposeWhenTold = ({ tx, told }) => ({
    async [Symbol.asyncDispose]() {
      tx.trySend('disposing');
      await told.recv();
      tx.trySend('disposed');
    },
  });
  const [tell, told] = unbounded();
  const pool = new Pool({ threads: 1, state: perThread(disposeWhenTold, { tx, told }) });
  (await pool.ready()).unwrap();
  const warnings = await warningsOf(async () => {
    // From here the event loop comes to its timers before its ports.
    await new Promise(setImmediate);
    const closed = pool.close();
    await new Promise(process.nextTick);
    assert.equal(rx.recvSync().unwrap(), 'disposing');
    Atomics.wait(cells(1), 0, 0, 1100);
    await sleep(5);
    tell.drop();
    await closed;
  });
  assert.deepEqual([warnings, rx.tryRecv().val], [[], 'disposed']);
});

test.run();
