import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { perThread, tasks } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, failed, fixture, until, withPool } from './rig.js';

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

const stuck = async ({ gate }) => {
  const { execFileSync } = await import('node:child_process');
  execFileSync('sh', ['-c', ': > "$0.began"; until [ -e "$0" ]; do sleep 0.02; done', gate]);
  return 'stale';
};

test('a thread in a native call gives up its place at once, and its handles when it ends', () =>
  withGate({ queue: 0 }, async (pool, gate) => {
    const [tx, rx] = unbounded();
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

test('no thread is started for a job that is stuck on one that was given up', async () => {
  const check = (key) =>
    withGate({ minThreads: 0, idleTimeout: 1 }, async (pool, gate) => {
      const job = (await pool.submit(stuck, { gate }, { key })).unwrap();
      await until(() => existsSync(`${gate}.began`));
      job.cancel();
      await until(() => pool.stats().threads === 0);
      const { restarts } = pool.stats();
      writeFileSync(gate, '');
      assert.equal(restarts, 0);
    });
  await Promise.all([undefined, 'key'].map(check));
});

test('a keyed job that had not begun on a thread that was given up runs on the next', () =>
  withGate({ concurrency: 2 }, async (pool, gate) => {
    writeFileSync(`${gate}.mjs`, `await (${stuck})(${JSON.stringify({ gate })}); export const echo = (n) => n;`);
    const hanging = await begin(pool, (tx) => new Promise(() => tx.trySend(0)));
    const keyed = pool.run(tasks(pathToFileURL(`${gate}.mjs`)).echo, 42, { key: 'key' });
    await until(() => existsSync(`${gate}.began`));
    hanging.cancel();
    await until(() => pool.stats().restarts > 0);
    writeFileSync(gate, '');
    assert.equal((await keyed).unwrap(), 42);
    hanging.rx.drop();
  }));

/** Gives one item, and the others once the first lease has ended, so that the next is for the thread that has the state. */
async function* inTwoLeases(pool, [first, ...others], between) {
  yield first;
  await until(() => pool.stats().completed > 0);
  await between?.();
  yield* others;
}

const outcomeOf = ({ ok, val }) => (ok ? val : val.kind);

test('a stage goes on beside a late native call, and its run ends once that has returned', async () => {
  const call = async ({ n }, { state }) => {
    if (n !== 1) return n;
    const { execFileSync } = await import('node:child_process');
    execFileSync('sh', ['-c', 'until [ -e "$0" ]; do sleep 0.02; done', state.gate]);
  };
  const check = (options, isOnPool) =>
    withGate({}, async (pool, gate) => {
      const [tx, rx] = unbounded();
      const items = [{ n: 0 }, { n: 1, tx }, { n: 2 }];
      const results = from(isOnPool ? inTwoLeases(pool, items) : items)
        .mapSettled(call, { ...options, timeout: 5000, state: { gate } })
        .with(isOnPool ? { pool } : {});
      const seen = [];
      for await (const result of results) {
        if (seen.push(outcomeOf(result)) < items.length) continue;
        const { isClosed } = rx;
        writeFileSync(gate, '');
        assert.equal(isClosed, false);
      }
      assert.deepEqual([seen, rx.isClosed], [[0, 'timeout', 2], true]);
      rx.drop();
    });
  await Promise.all([check({}, true), check({ threads: 1 }, false), check({}, false)]);
});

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
    from(inTwoLeases(pool, [0, 1, 2], () => death(pool)))
      .mapSettled((_, { state }) => ++state.calls, { ...options, state: { calls: 0 } })
      .with({ pool })
      .collect();
  for (const death of Object.values(deaths)) {
    await withGate({}, async (pool) => {
      assert.deepEqual((await run(pool, death, { retry: 1 })).unwrap().map(outcomeOf), [1, 1, 2]);
    });
    await withGate({}, async (pool) => failed(await run(pool, death, {}), 'crashed'));
  }
});

test("a thread that has a stage's state does not stop for being idle until the run is over", () =>
  withGate({ minThreads: 0, idleTimeout: 1 }, async (pool) => {
    const sums = from(inTwoLeases(pool, [1, 2, 3], () => sleep(300))).map((n, { state }) => (state.sum += n), {
      state: { sum: 0 },
    });
    assert.deepEqual((await sums.with({ pool }).collect()).unwrap(), [1, 3, 6]);
    await until(() => pool.stats().threads === 0);
  }));

test.run();
