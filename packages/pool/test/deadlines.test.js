import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { after, bounded, unbounded } from '@sluice/channel';
import { Pool, spawn, tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, cells, failed, fixture, occupy, spinForEver, until, withPool, work } from './rig.js';

const test = suite('deadlines and cancellation');
// No task here may be killed, however loaded the machine.
const pool = new Pool({ threads: 1, grace: Infinity });

/** Each waits for cancellation in its own way, then reports what it sees. */
const heedful = {
  loop(tx, context) {
    tx.trySend(context.deadline);
    while (!context.cancelled);
    tx.trySend([context.cancelled, context.done.isClosed, context.signal.reason.name]);
  },
  blocking(tx, context) {
    tx.trySend(context.deadline);
    context.done.recvSync();
    tx.trySend([context.cancelled, context.done.isClosed, context.signal.reason.name]);
  },
  async signal(tx, context) {
    const { signal } = context;
    tx.trySend(context.deadline);
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
    tx.trySend([context.cancelled, context.done.isClosed, signal.reason.name]);
  },
};

for (const [way, task] of Object.entries(heedful)) {
  test(`a task sees that it was cancelled or is late, by ${way}`, async () => {
    const cancelled = await begin(pool, task);
    assert.equal(cancelled.first, Infinity);
    cancelled.cancel();
    failed(await cancelled.result, 'aborted', true);
    assert.deepEqual((await cancelled.rx.recv()).unwrap(), [true, true, 'AbortError']);

    const calledAt = Date.now();
    const late = await begin(pool, task, { runTimeout: 20, timeout: 600_000 });
    failed(await late.result, 'timeout', true);
    assert.ok(late.first >= calledAt + 20 && late.first <= Date.now() + 2);
    assert.deepEqual((await late.rx.recv()).unwrap(), [true, true, 'TimeoutError']);
  });
}

test('context.deadline is the earliest of the limits', async () => {
  const deadline = Date.now() + 600_000;
  for (const options of [{ deadline }, { deadline: new Date(deadline), timeout: 2 ** 40, runTimeout: 2 ** 41 }]) {
    assert.equal((await pool.run((_, context) => context.deadline, undefined, options)).unwrap(), deadline);
  }
});

test('a job whose time is up, or whose signal has fired, never begins', async () => {
  const count = cells(1);
  const touch = (shared) => Atomics.add(shared, 0, 1);
  failed(await pool.run(touch, count, { timeout: 0 }), 'timeout', false);
  failed(await pool.submit(touch, count, { deadline: Date.now() - 1 }), 'timeout', false);
  failed(pool.trySubmit(touch, count, { signal: AbortSignal.abort() }), 'aborted', false);
  const held = await occupy(pool);
  failed(await pool.run(touch, count, { timeout: 5 }), 'timeout', false);
  await held.release();
  assert.equal((await pool.run(touch, count)).unwrap(), 0);
});

/** Returns late in a millisecond, where `Date.now()` is furthest behind. */
function spinToEndOfMillisecond() {
  for (const start = Date.now(); Date.now() === start; );
  for (const start = performance.now(); performance.now() < start + 0.7; );
}

test('a job never begins once the wall clock shows its deadline', async () => {
  const outlast = (deadline) => {
    while (Date.now() < deadline);
  };
  const one = () => 1;
  await Promise.all([pool.run(outlast, 0), pool.run(one)]);
  for (let round = 0; round < 50; round++) {
    const deadline = Date.now() + 5;
    const first = pool.run(outlast, deadline);
    spinToEndOfMillisecond();
    failed(await pool.run(one, undefined, { deadline }), 'timeout', false);
    assert.ok(Date.now() >= deadline, 'the timeout came early');
    await first;
  }
});

for (const [where, lead, run] of [
  ['a pool', 30, (...args) => pool.run(...args)],
  ['spawn', 150, (...args) => spawn(...args).join()],
]) {
  test(`in ${where}, a task whose module loads until its deadline never begins`, async () => {
    for (let round = 0; round < 8; round++) {
      const deadline = Date.now() + lead;
      const { touch } = tasks(fixture(`loads-until.js?${deadline}`));
      spinToEndOfMillisecond();
      failed(await run(touch, cells(1), { deadline }), 'timeout', false);
      assert.ok(Date.now() >= deadline, 'the timeout came early');
    }
  });
}

test("a deadline goes by the caller's wall clock at the call, even a faked one", async () => {
  const wallClock = Date.now;
  Date.now = () => 0;
  const job = pool.run(work.increment, 1, { deadline: 60_000 });
  Date.now = wallClock;
  assert.equal((await job).unwrap(), 2);
});

test('a thread itself passes over a late job while the caller is blocked', async () => {
  const held = await occupy(pool);
  const [tx, rx] = unbounded();
  const late = pool.run((out) => out.trySend('late').ok, tx.clone(), { timeout: 5 });
  const next = pool.run((out) => out.trySend('next').ok, tx);
  after(10).recvSync();
  held.release();
  assert.equal(rx.recvSync().unwrap(), 'next');
  failed(await late, 'timeout', false);
  await next;
});

test('a job that ended in time succeeds, though its caller was blocked past the deadline', async () => {
  const signal = (out) => void out?.trySend(0);
  await pool.run(signal);
  for (let timeout = 20; ; timeout *= 2) {
    const [tx, rx] = unbounded();
    const over = after(timeout + 5);
    const result = pool.run(signal, tx, { timeout });
    const inTime = rx.recvSync({ timeout }).ok && rx.recvSync().err && over.isEmpty;
    over.recvSync();
    const outcome = await result;
    if (outcome.ok) break;
    assert.ok(!inTime || timeout < 1000, 'the result keeps being thrown away');
  }
});

test('runTimeout does not count the time in the queue', async () => {
  const held = await occupy(pool);
  const job = pool.run((_, context) => context.done.recvSync().err, undefined, { runTimeout: 10 });
  await sleep(30);
  assert.equal(pool.stats().queued, 1);
  await held.release();
  failed(await job, 'timeout', true);
});

test('a signal may be an AbortSignal or a channel, and no listener is left on it', async () => {
  const controller = new AbortController();
  await Promise.all([1, 2, 3].map((n) => pool.run(work.increment, n, { signal: controller.signal })));
  assert.equal(getEventListeners(controller.signal, 'abort').length, 0);
  const [stop, shutdown] = bounded(0);
  for (const [signal, fire] of [
    [controller.signal, () => controller.abort()],
    [shutdown, () => stop.drop()],
  ]) {
    const job = await begin(pool, heedful.loop, { signal });
    fire();
    failed(await job.result, 'aborted', true);
  }
});

test('jobs time out in the order of their deadlines, whichever came or ended first', async () => {
  const holder = await occupy(pool, { timeout: 600_000 });
  const order = [];
  const start = Date.now() + 50;
  const controller = new AbortController();
  const results = [40, 10, 0, 30, 20].map(async (ms) => {
    const signal = ms === 0 ? controller.signal : undefined;
    const { val } = await pool.run(work.increment, ms, { deadline: start + ms, signal });
    order.push([ms, val.kind]);
  });
  controller.abort();
  // On a machine that stalls, a job may be late at its call, and is then refused out of turn.
  const wasOnTime = Date.now() < start - 1;
  await Promise.all(results);
  if (wasOnTime) assert.deepEqual(order, [[0, 'aborted'], ...[10, 20, 30, 40].map((ms) => [ms, 'timeout'])]);
  else assert.equal(order.filter(([ms, kind]) => ms > 0 && kind === 'timeout').length, 4);
  assert.equal((await holder.release()).unwrap(), 'released');
});

test('a shutdown channel stops all its unsettled jobs and no others, after earlier ones have come and gone', async () => {
  const [stop, signal] = bounded(0);
  const [keep, other] = bounded(0);
  for (let n = 0; n < 3; n++) (await pool.run(work.increment, n, { signal })).unwrap();
  await sleep(0);
  (await pool.run(work.increment, 0, { signal })).unwrap();
  const running = await begin(pool, heedful.loop, { signal });
  const queued = [1, 2].map((n) => pool.run(work.increment, n, { signal, timeout: 600_000 }));
  const spared = pool.run(work.increment, 1, { signal: other });
  stop.drop();
  failed(await running.result, 'aborted', true);
  for (const result of await Promise.all(queued)) failed(result, 'aborted');
  assert.equal((await spared).unwrap(), 2);
  keep.drop();
});

test('cancel() changes nothing once a job has settled, and a context then stays as it was', async () => {
  const job = pool.trySubmit((_, context) => Reflect.set(globalThis, 'old', [context, context.signal]), 1).unwrap();
  assert.equal((await job.result).unwrap(), true);
  const held = await begin(pool, heedful.loop);
  job.cancel();
  held.cancel();
  const look = () => [globalThis.old[0].cancelled, globalThis.old[1].aborted, globalThis.old[0].done.isClosed];
  assert.deepEqual((await pool.run(look)).unwrap(), [false, false, true]);
});

test('a job that is cancelled while its module loads never begins', async () => {
  const gate = cells(3);
  await pool.run((shared) => Reflect.set(globalThis, 'loadingGate', shared), gate);
  const job = pool.trySubmit(tasks(fixture('slow-to-load.js')).begin, undefined).unwrap();
  await until(() => Atomics.load(gate, 0) === 1);
  job.cancel();
  failed(await job.result, 'aborted', false);
  Atomics.store(gate, 1, 1);
  Atomics.notify(gate, 1);
  await pool.idle();
  assert.deepEqual([gate[2], pool.stats().restarts], [0, 0]);
});

test('options that make no sense are refused', async () => {
  for (const options of [5, { timeout: 'soon' }, { runTimeout: -1 }, { priority: Number.NaN }, { signal: after(1) }]) {
    await assert.rejects(pool.run(work.increment, 1, options), { code: 'ERR_SLUICE_ARGUMENT' });
  }
  await pool.close();
});

test('the caller hears at the deadline of an endless loop; after the grace its thread is replaced', () =>
  withPool({ threads: 1, grace: 50 }, async (pool) => {
    const job = await begin(pool, spinForEver, { runTimeout: 10 });
    const next = pool.run(work.increment, 1);
    failed(await job.result, 'timeout', true);
    assert.deepEqual([pool.stats().restarts, pool.stats().running], [0, 1]);
    assert.equal((await next).unwrap(), 2);
    assert.deepEqual([pool.stats().restarts, pool.stats().threads, job.rx.isClosed], [1, 1, true]);
  }));

test('a kill for one job never hits the next, even with no grace', () =>
  withPool({ threads: 1, grace: 0 }, async (pool) => {
    for (let round = 0; round < 6; round++) {
      const job = await begin(pool, heedful.loop);
      const next = [1, 2, 3].map((n) => pool.run(work.increment, n));
      job.cancel();
      for (const result of await Promise.all(next)) assert.ok(result.ok, result.val.message);
    }
  }));

test('killing a thread crashes the other jobs that it runs', () =>
  withPool({ threads: 1, concurrency: 2, grace: 0 }, async (pool) => {
    const bystander = await begin(pool, heedful.signal);
    (await begin(pool, spinForEver)).cancel();
    assert.match(failed(await bystander.result, 'crashed', true).message, /spinForEver.*grace/);
  }));

test.run();
