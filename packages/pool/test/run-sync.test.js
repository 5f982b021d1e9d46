import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
import { Pool, perThread, spawn, tasks, transfer } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';
import { begin, cells, failed, fixture, hoard, occupy, spinForEver, until, withPool, work } from './rig.js';

const test = suite('pool.runSync');
const later = (n) => new Promise((resolve) => setTimeout(resolve, 1, n + 1));

function hang() {
  for (;;);
}

test('gives the results of sync and async tasks, from threads that have yet to start', async () => {
  for (const minThreads of [0, 2]) {
    const pool = new Pool({ threads: 2, minThreads, preload: [work.increment] });
    for (let n = 0; n < 2000; n++) assert.equal(pool.runSync(work.increment, n).unwrap(), n + 1);
    assert.equal(pool.runSync(later, 1).unwrap(), 2);
    assert.equal(pool.runSync((_, { thread }) => thread, 0, { key: 1 }).unwrap(), 1);
    assert.equal(failed(pool.runSync(work.overQuota), 'threw', true).cause.code, 'E_QUOTA');
    failed(pool.runSync(later, 1, { timeout: 0 }), 'timeout', false);
    await pool.close();
    failed(pool.runSync(later, 1), 'closed');
  }
});

test('carries handles, shared memory and transfers both ways', () =>
  withPool({ threads: 1 }, (pool) => {
    const shared = cells(1);
    const [tx, rx] = unbounded();
    const back = pool.runSync((input) => Atomics.add(input.shared, 0, 5) || input, { shared, tx }).unwrap();
    back.shared[0]++;
    back.tx.drop();
    assert.deepEqual([shared[0], rx.isClosed], [6, true]);
    const bytes = Uint8Array.of(1, 2, 3);
    const reversed = pool.runSync(work.reverse, transfer(bytes, [bytes.buffer])).unwrap();
    assert.deepEqual([bytes.length, [...reversed.bytes]], [0, [3, 2, 1]]);
  }));

test('a late thread is killed and replaced while the caller blocks', () =>
  withPool({ threads: 1, grace: 5 }, (pool) => {
    for (const limits of [{ timeout: 50 }, { runTimeout: 5 }]) {
      failed(pool.runSync(hang, 0, limits), 'timeout');
      assert.equal(pool.runSync(later, 1).unwrap(), 2);
    }
    assert.ok(pool.stats().restarts >= 1);
  }));

test('a thread that dies fails the call with the cause, drops its handles, and is replaced', () =>
  withPool({ threads: 1, resourceLimits: { maxOldGenerationSizeMb: 32 } }, (pool) => {
    const throwLater = () => new Promise(() => setTimeout(() => JSON.parse('{')));
    for (const [task, message] of [
      [() => process.exit(3), /exit code 3/],
      [throwLater, /SyntaxError/],
      [hoard, /memory/],
    ]) {
      const [tx, rx] = unbounded();
      assert.match(failed(pool.runSync(task, tx), 'crashed', true).message, message);
      assert.ok(rx.isClosed);
    }
    assert.deepEqual([pool.runSync(later, 1).unwrap(), pool.stats().restarts], [2, 3]);
  }));

test('fails with the cause if no thread can start', async () => {
  for (const [options, kind, message] of [
    [{ state: perThread(() => JSON.parse('{')) }, 'threw', /SyntaxError/],
    [{ preload: [tasks(fixture('exits.js')).any] }, 'crashed', /exit code/],
    [{ execArgv: ['--require', './no-such-module.cjs'] }, 'crashed', /no thread that works/],
  ]) {
    const pool = new Pool({ threads: 1, ...options });
    for (let n = 0; n < 2; n++) assert.match(failed(pool.runSync(later, 1), kind, false).message, message);
    await pool.terminate();
  }
});

test("waits for room in a full queue, and keeps the other jobs' limits and results", () =>
  withPool({ threads: 1, queue: 1, grace: 5 }, async (pool) => {
    const [stop, signal] = bounded(0);
    const stuck = await begin(pool, spinForEver, { signal });
    const others = [pool.run(later, 1), pool.run(hang, 0, { runTimeout: 5 }), pool.run(later, 2)];
    failed(pool.runSync(later, 0, { timeout: 10 }), 'timeout', false);
    stop.drop();
    assert.equal(pool.runSync(later, 3).unwrap(), 4);
    const results = await Promise.all([stuck.result, ...others]);
    assert.deepEqual(
      results.map(({ val }) => val.kind ?? val),
      ['aborted', 2, 'timeout', 3],
    );
  }));

test('a job that was awaited before the call is still heard after it', () =>
  withPool({ threads: 2 }, async (pool) => {
    const running = await occupy(pool);
    await new Promise(setImmediate);
    assert.equal(pool.runSync(later, 1).unwrap(), 2);
    assert.equal((await running.release()).unwrap(), 'released');
  }));

test('a Receiver cancels it, and an AbortSignal is refused', () =>
  withPool({ threads: 1 }, (pool) => {
    const [stop, signal] = bounded(0);
    const refusal = { code: 'ERR_SLUICE_ARGUMENT', message: /must be a Receiver/ };
    assert.throws(() => pool.runSync(later, stop, { signal: new AbortController().signal }), refusal);
    const cancelsItself = (stop, { done }) => {
      stop.drop();
      done.recvSync();
    };
    failed(pool.runSync(cancelsItself, stop, { signal }), 'aborted', true);
    assert.deepEqual([pool.runSync(later, 1).unwrap(), pool.stats().restarts], [2, 0]);
  }));

test('threads are recycled between calls that never let the event loop turn', () =>
  withPool({ threads: 1, recycle: { jobs: 2 } }, (pool) => {
    const count = () => (globalThis.jobs = (globalThis.jobs ?? 0) + 1);
    assert.deepEqual(
      [0, 0, 0, 0, 0].map(() => pool.runSync(count).unwrap()),
      [1, 2, 1, 2, 1],
    );
  }));

test("gets its thread back from a pipeline, and serves another pool's job that the task waits for", () =>
  withPool({ threads: 1 }, async (pool) => {
    const stop = new AbortController();
    const seen = cells(1);
    const endless = range(1e15)
      .map((_, { state }) => Atomics.store(state, 0, 1), { state: seen })
      .with({ pool, signal: stop.signal })
      .count();
    await until(() => seen[0]);
    await withPool({ threads: 1 }, (other) => {
      const [tx, rx] = unbounded();
      void other.run(({ tx }) => tx.trySend('sent').ok, { tx, needsPort: cells(1) });
      assert.equal(pool.runSync((rx) => rx.recvSync().val, rx).unwrap(), 'sent');
    });
    stop.abort();
    failed(await endless, 'aborted');
  }));

test('works inside a worker', async () => {
  const nested = async (url) => {
    const { Pool } = await import(url);
    const pool = new Pool({ threads: 1 });
    return [pool.runSync(() => process.exit(1)).val.kind, pool.runSync(async (n) => n + 1, 1).val];
  };
  assert.deepEqual((await spawn(nested, import.meta.resolve('@sluice/pool')).join()).unwrap(), ['crashed', 2]);
});

test('keeps real time under fake timers, and leaves nothing that keeps the process alive', async () => {
  const { status, stdout } = await runProgram(
    `import { mock } from 'node:test';
    mock.timers.enable();
    const { Pool } = await import('@sluice/pool');
    const pool = new Pool({ threads: 1, grace: 5 });
    console.log(pool.runSync(() => { for (;;); }, 0, { runTimeout: 5 }).val.kind);
    console.log(pool.runSync(() => new Promise((resolve) => setTimeout(resolve, 5, 'real')), 0, { timeout: 1e9 }).val);`,
    { flags: ['--no-warnings'] },
  );
  assert.deepEqual({ status, stdout }, { status: 0, stdout: 'timeout\nreal\n' });
});

test.run();
