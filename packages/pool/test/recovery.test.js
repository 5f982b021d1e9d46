import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unbounded } from '@sluice/channel';
import { range } from '@sluice/pipeline';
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

test.run();
