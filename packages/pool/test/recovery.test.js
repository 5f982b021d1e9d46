import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { perThread, tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { failed, fixture, until, withPool } from './rig.js';

const test = suite('recovery');

/** Runs `body` with a pool of one thread, and the path of a file that does not exist yet. */
async function withGate(options, body) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-'));
  const gate = join(folder, 'gate');
  await withPool({ threads: 1, grace: 1, ...options }, (pool) => body(pool, gate));
  rmSync(folder, { recursive: true });
}

const gated = (gate) => tasks(`${fixture('gated.js')}?gate=${encodeURIComponent(gate)}`).echo;

const users = {
  job: (pool, task, signal) => pool.run(task, 0, { signal }),
  stage: (pool, task, signal) => range(1).map(task).with({ pool }).drain({ signal }),
  "stage's state": (pool, task, signal) =>
    range(1)
      .map((n) => n, { state: perThread(task) })
      .with({ pool })
      .drain({ signal }),
};

test('a job, a stage or its state that is stopped does not kill the load of its module', async () => {
  const check = (use) =>
    withGate({}, async (pool, gate) => {
      const controller = new AbortController();
      const first = use(pool, gated(gate), controller.signal);
      await until(() => existsSync(`${gate}.loads`));
      controller.abort();
      failed(await first, 'aborted');
      await sleep(100);
      assert.equal(pool.stats().restarts, 0);
      writeFileSync(gate, '');
      (await use(pool, gated(gate))).unwrap();
      if (use === users.job) assert.equal(readFileSync(`${gate}.loads`, 'utf8'), 'x');
    });
  await Promise.all(Object.values(users).map(check));
});

test('a thread in a native call gives up its place at once, and its handles when it ends', () =>
  withGate({ queue: 0 }, async (pool, gate) => {
    const [tx, rx] = unbounded();
    const stuck = async ({ gate }) => {
      const { execFileSync } = await import('node:child_process');
      execFileSync('sh', ['-c', ': > "$0.began"; until [ -e "$0" ]; do sleep 0.02; done', gate]);
      return 'stale';
    };
    const job = (await pool.submit(stuck, { gate, tx })).unwrap();
    await until(() => existsSync(`${gate}.began`));
    job.cancel();
    const place = (_, { thread }) => thread;
    assert.equal((await pool.run(place)).unwrap(), 0);
    assert.deepEqual([pool.stats().threads, pool.stats().restarts, pool.stats().queued, rx.isClosed], [1, 1, 0, false]);
    writeFileSync(gate, '');
    await pool.idle();
    assert.deepEqual([(await pool.run(place)).unwrap(), pool.stats().restarts, rx.isClosed], [0, 1, true]);
  }));

/** Gives 0, and the other items once the first lease has ended, so that the next is for the thread that has the state. */
async function* inTwoLeases(pool, between, others) {
  yield 0;
  await until(() => pool.stats().completed > 0);
  await between?.();
  yield* others;
}

const outcomesOf = (result) => result.unwrap().map(({ ok, val }) => (ok ? val : val.kind));

test('a stage with state goes on after a late call whose thread is slow to end', () =>
  withGate({}, async (pool, gate) => {
    const stuck = async (n, { state }) => {
      const { execFileSync } = await import('node:child_process');
      if (n === 1) execFileSync('sh', ['-c', 'until [ -e "$0" ]; do sleep 0.02; done', state.gate]);
      return n;
    };
    const outcome = from(inTwoLeases(pool, undefined, [1, 2]))
      .mapSettled(stuck, { timeout: 2000, state: { gate } })
      .with({ pool })
      .collect();
    await until(() => pool.stats().restarts > 0);
    writeFileSync(gate, '');
    assert.deepEqual(outcomesOf(await outcome), [0, 'timeout', 2]);
  }));

test("another job's death takes a stage's state with it, which only a stage with `retry` or `timeout` outlives", async () => {
  const deaths = {
    beforeTheLease: async (pool) => failed(await pool.run(() => process.exit(1)), 'crashed'),
    whileItWaits: async (pool) => {
      const job = (await pool.submit(() => new Promise(() => {}))).unwrap();
      await until(() => pool.stats().running > 0);
      void until(() => pool.stats().queued > 0).then(() => job.cancel());
    },
  };
  const run = (pool, death, options) =>
    from(inTwoLeases(pool, () => death(pool), [1, 2]))
      .mapSettled((_, { state }) => ++state.calls, { ...options, state: { calls: 0 } })
      .with({ pool })
      .collect();
  for (const death of Object.values(deaths)) {
    await withGate({}, async (pool) => assert.deepEqual(outcomesOf(await run(pool, death, { retry: 1 })), [1, 1, 2]));
    await withGate({}, async (pool) => failed(await run(pool, death, {}), 'crashed'));
  }
});

test.run();
