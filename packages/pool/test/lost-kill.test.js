// Node forgets a `terminate()` that arrives while it notes a rejected promise. That befalls about one kill in three of
// the task below, so each test kills it many times.
import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { spawn } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { begin, failed, withPool } from './rig.js';

const test = suite('a thread that is killed as it rejects a promise');
const KILLS = 12;

async function retryForEver(tx) {
  tx.trySend(0);
  for (;;) await Promise.reject('not yet').catch(() => {});
}

test('ends if it was spawned, and gives up its handles', async () => {
  for (let n = 0; n < KILLS; n++) {
    const [tx, rx] = unbounded();
    const thread = spawn(retryForEver, tx);
    await rx.recv();
    await thread.terminate();
    assert.equal((await rx.recv()).val.kind, 'closed');
  }
});

test('is replaced in a pool, also while the caller blocks', () =>
  withPool({ threads: 1, grace: 0 }, async (pool) => {
    for (let n = 0; n < KILLS; n++) {
      const job = await begin(pool, retryForEver);
      job.cancel();
      const next = n % 2 === 0 ? await pool.run(() => 'next') : pool.runSync(() => 'next');
      assert.equal(next.unwrap(), 'next');
      failed(await job.result, 'aborted', true);
      assert.equal((await job.rx.recv()).val.kind, 'closed');
    }
  }));

test.run();
