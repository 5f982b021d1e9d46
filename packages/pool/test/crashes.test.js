import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { Pool, perThread, tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { cells, failed, fixture, hoard, occupy, until, warningsOf, withPool, work } from './rig.js';

const test = suite('threads that die');

const deaths = {
  'process.exit': [() => process.exit(3), /exit code 3.*process\.exit/],
  'a stray error': [() => new Promise(() => setTimeout(() => JSON.parse('{'))), /SyntaxError/],
  'a stray rejection': [() => new Promise(() => void Promise.reject(new Error('stray'))), /stray/],
  'lack of memory': [hoard, /memory.*maxOldGenerationSizeMb/],
};

test('a running job ends in crashed, and queued ones run on the new thread, in order', () =>
  withPool({ threads: 1, resourceLimits: { maxOldGenerationSizeMb: 32 } }, async (pool) => {
    for (const [task, message] of Object.values(deaths)) {
      const [tx, rx] = unbounded();
      const [lostTx, lostRx] = unbounded();
      const doomed = pool.run(task, lostTx);
      for (const n of [1, 2, 3]) void pool.run(({ out, n }) => out.trySend(n).ok, { out: tx.clone(), n });
      tx.drop();
      assert.match(failed(await doomed, 'crashed', true).message, message);
      assert.equal(lostRx.isClosed, true);
      await pool.idle();
      assert.deepEqual([...rx], [1, 2, 3]);
    }
    assert.deepEqual([pool.stats().restarts, pool.stats().threads], [4, 1]);
  }));

test('only the jobs of the dead thread fail, and one that dies between jobs is reported', () =>
  withPool({ threads: 2, name: 'images' }, async (pool) => {
    const held = await occupy(pool);
    failed(await pool.run(() => process.exit()), 'crashed', true);
    const warnings = await warningsOf(async () => {
      (await pool.run(() => void setTimeout(() => JSON.parse('{')))).unwrap();
      await until(() => pool.stats().restarts === 2);
    });
    assert.match(warnings.join(), /"images" lost a thread between jobs: SyntaxError/);
    assert.equal((await held.release()).unwrap(), 'released');
  }));

test('a job that a dead thread had taken but not begun runs on the next one, with its handles', async () => {
  const gate = cells(3);
  const state = perThread((shared) => Reflect.set(globalThis, 'loadingGate', shared), gate);
  await withPool({ threads: 1, concurrency: 2, state }, async (pool) => {
    const [tx, rx] = unbounded();
    const taken = pool.run(tasks(fixture('slow-to-load.js')).begin, tx);
    await until(() => Atomics.load(gate, 0) === 1);
    failed(await pool.run(() => process.exit()), 'crashed', true);
    await until(() => Atomics.load(gate, 0) === 2);
    assert.equal(rx.isClosed, false);
    Atomics.store(gate, 1, 1);
    Atomics.notify(gate, 1);
    assert.deepEqual([(await taken).unwrap(), gate[2], rx.isClosed], [0, 1, true]);
  });
});

test('a module that kills each thread that loads it fails its job, and the restarts end', () =>
  withPool({ threads: 1 }, async (pool) => {
    assert.match(failed(await pool.run(tasks(fixture('exits.js')).f), 'crashed', false).message, /exit code 4/);
    assert.equal((await pool.run(work.increment, 1)).unwrap(), 2);
    assert.equal(pool.stats().restarts, 2);
  }));

test('set-up that throws fails the jobs with the cause, restarts back off, and the pool recovers', async () => {
  const attempts = new Float64Array(new SharedArrayBuffer(8 * 5));
  const connect = (times) => {
    times[++times[0]] = Date.now();
    if (times[0] < 4) throw Object.assign(new Error('no database'), { code: 'E_DB' });
  };
  const pool = new Pool({ threads: 1, queue: 1, state: perThread(connect, attempts) });
  const jobs = [1, 2, 3].map((n) => pool.run(work.increment, n));
  assert.equal(failed(await pool.ready(), 'threw', false).cause.code, 'E_DB');
  jobs.push(pool.run(work.increment, 4));
  for (const job of jobs) assert.match(failed(await job, 'threw', false).message, /no database/);
  await until(() => attempts[0] === 4);
  (await pool.ready()).unwrap();
  for (const n of [1, 2, 3]) assert.ok(attempts[n + 1] - attempts[n] >= 50 * 2 ** n);
  assert.equal((await pool.run(work.increment, 1)).unwrap(), 2);
  await pool.close();
});

test('set-up that exits fails the jobs too, but one thread that works is enough', async () => {
  const broken = new Pool({ threads: 1, minThreads: 0, state: perThread(() => process.exit(9)) });
  assert.match(failed(await broken.run(work.increment, 1), 'crashed', false).message, /exit code 9/);
  await broken.close();

  const half = new Pool({ threads: 2, state: perThread((_, { thread }) => thread === 1 || JSON.parse('{')) });
  const job = half.run((_, { thread }) => thread);
  failed(await half.ready(), 'threw');
  assert.equal((await job).unwrap(), 1);
  await half.terminate();
});

test.run();
