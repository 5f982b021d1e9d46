// Why a task stopped, as its caller, the task itself and the readers of its channels hear it; and mistakes in calls.
import assert from 'node:assert/strict';
import { SHARE_ENV } from 'node:worker_threads';
import { unbounded } from '@sluice/channel';
import { Pool, scope, spawn } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { failed, occupy, warningsOf, withPool } from './rig.js';

const test = suite('reasons and mistakes');

/** Runs `body` with each way to run a task, as a function of the task, its input and a `Wait`. */
const inEachPlace = (grace, body) =>
  withPool({ threads: 1, grace }, (pool) =>
    Promise.all(
      [
        (task, input, wait) => pool.run(task, input, wait),
        (task, input, wait) => spawn(task, input, { ...wait, grace }).join(),
        (task, input, wait) => scope((threads) => void threads.spawn(task, input, { grace }), wait),
      ].map(body),
    ),
  );

test("the reason of an abort is the cause, and the reason of the task's signal", () =>
  inEachPlace(Infinity, async (run) => {
    const tell = (tx, context) => {
      tx.trySend('began');
      while (!context.cancelled) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      tx.trySend(context.signal.reason.message);
    };
    const controller = new AbortController();
    const other = new AbortController();
    const [shutdown, signal] = unbounded();
    const reason = new Error('the client left');
    for (const [wait, abort] of [
      [{ signal: other.signal }, () => other.abort(new DOMException(reason.message, 'AbortError'))],
      [{ signal: controller.signal }, () => controller.abort(reason)],
      [{ signal }, () => shutdown.fail(reason)],
    ]) {
      const [tx, rx] = unbounded();
      const result = run(tell, tx, wait);
      await rx.recv();
      abort();
      assert.equal(failed(await result, 'aborted', true).cause.message, reason.message);
      assert.equal((await rx.recv()).unwrap(), reason.message);
      assert.equal(failed(await run(() => {}, undefined, wait), 'aborted', false).cause.message, reason.message);
    }
  }));

test('the reason that cuts close() short is the cause for running and queued jobs', () =>
  withPool({ threads: 1 }, async (pool) => {
    const jobs = [(await occupy(pool)).result, pool.run(() => {})];
    const controller = new AbortController();
    const closed = pool.close({ signal: controller.signal });
    controller.abort('SIGTERM');
    await closed;
    for (const job of jobs) assert.equal(failed(await job, 'aborted').cause, 'SIGTERM');
  }));

test('a task that goes wrong fails its channel with failOnError, and one that succeeds closes it', () =>
  inEachPlace(20, async (run) => {
    const endOf = async (task, stop) => {
      const [tx, rx] = unbounded({ failOnError: true });
      const controller = new AbortController();
      const result = run(task, tx, { signal: controller.signal });
      if (stop === 'running') await rx.recv();
      if (stop) controller.abort('enough');
      await result;
      for (;;) {
        const next = await rx.recv();
        if (next.err) return next.val.cause;
      }
    };
    assert.equal(await endOf((_tx) => Reflect.set(process, 'exitCode', 3)), undefined);
    const thrown = await endOf((_tx) => JSON.parse('{'));
    assert.match(thrown.message, /failed/);
    assert.equal(thrown.cause.name, 'SyntaxError');
    assert.match((await endOf((_tx) => () => {})).message, /failed/);
    assert.match((await endOf((_tx) => process.exit(0))).message, /exited/);
    const heed = (tx, { done }) => tx.trySend(0).ok && done.recvSync().ok;
    assert.match((await endOf(heed, 'running')).message, /cancelled.*enough|past its grace/);
    assert.match((await endOf(heed, 'at once')).message, /cancelled.*enough|past its grace/);
    const spin = (tx) => {
      for (tx.trySend(0); ; );
    };
    assert.match((await endOf(spin, 'running')).message, /cancelled|killed/);
  }));

test('a task that is late before it begins fails its channel too', () =>
  withPool({ threads: 1 }, async (pool) => {
    await occupy(pool);
    for (const run of [
      (tx) => pool.run((_tx) => {}, tx, { timeout: 0 }),
      (tx) => pool.run((_tx) => {}, tx, { timeout: 5 }),
      (tx) => spawn((_tx) => {}, tx, { timeout: 0 }).join(),
    ]) {
      const [tx, rx] = unbounded({ failOnError: true });
      await run(tx);
      assert.match((await rx.recv()).val.cause.message, /ran out of time before it began/);
    }
  }));

test('an unknown option, or options in the place of the input, give one warning with the line', async () => {
  const warnings = await warningsOf(async () => {
    const pool = new Pool({ threads: 1, idleTimout: 1, resourceLimits: { stackSize: 1 } });
    for (let n = 0; n < 2; n++) await pool.run((x) => x, n, { timeoutMs: 1 });
    await pool.run(() => {}, { timeout: 1 });
    await pool.run((input) => input, { timeout: 1 });
    await pool.close({ dedline: 1 });
    await scope((threads) => void threads.spawn((x) => x, 1, { grase: 1 }), { singal: 1 });
  });
  const remedies = warnings.map((message) => /Did you mean "(\w+)"|(come third)/.exec(message).slice(1).join(''));
  assert.deepEqual(remedies, ['stackSizeMb', 'idleTimeout', 'timeout', 'come third', 'deadline', 'signal', 'grace']);
  for (const message of warnings) assert.match(message, /reasons\.test\.js:\d+/);
});

test("JavaScript's habits fail with the remedy", () =>
  withPool({ threads: 1 }, async (pool) => {
    await assert.rejects(pool.run(Math.sqrt(4)), /\(f, x\), not/);
    for (const method of [pool.run, pool.submit, pool.trySubmit])
      assert.throws(() => [1].map(method), /without its pool/);
    const [thread] = await Promise.all([spawn(() => 1)]);
    assert.throws(() => thread.unwrap(), /thread\.join\(\)/);
    assert.throws(() => thread.val, /thread\.join\(\)/);
    assert.equal((await thread.join()).val, 1);
  }));

test('a thread that starts later gets the env that the pool was given, and SHARE_ENV shares it', async () => {
  const env = { REGION: 'north' };
  await withPool({ threads: 1, minThreads: 0, env }, async (pool) => {
    env.REGION = 'south';
    assert.equal((await pool.run(() => process.env.REGION)).val, 'north');
  });
  await withPool({ threads: 1, env: SHARE_ENV }, async (pool) => {
    await spawn(() => Object.assign(process.env, { SET_THERE: 'yes' }).SET_THERE, undefined, { env: SHARE_ENV }).join();
    assert.equal((await pool.run(() => process.env.SET_THERE)).val, 'yes');
  });
});

test.run();
