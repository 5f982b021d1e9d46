// Waits that have ended leave nothing behind, in the shared heap or in JavaScript's.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { bounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { upTo } from './support/forms.js';
import { liveBytes, outcome, usedBytes } from './support/observe.js';

const test = suite('memory under load');

/** Runs a million rounds, and checks that neither heap has grown. */
async function assertFlat(thousandRounds) {
  for (let i = 0; i < 20; i++) await thousandRounds();
  const [shared, own] = [usedBytes(), liveBytes()];
  for (let i = 20; i < 1000; i++) await thousandRounds();
  assert.equal(usedBytes(), shared);
  assert.ok(liveBytes() - own < 2e6, `${liveBytes() - own} bytes stayed`);
}

test('a million waits that time out leave memory flat', async () => {
  const [tx, rx] = bounded(0);
  const wait = { timeout: 0.5 };
  await assertFlat(async () => {
    const results = await Promise.all(upTo(1000).map(() => rx.recv(wait)));
    assert.equal(outcome(results[999]), 'timeout');
  });
  for (const handle of [tx, rx]) handle.drop();
});

test('a million waits on long-lived signals and long timeouts leave memory flat', async () => {
  const [tx, rx] = bounded(0);
  const [stop, shutdown] = bounded(0);
  const { signal } = new AbortController();
  const waits = [{ signal }, { signal: shutdown }, { signal, timeout: 1e7 }];
  await assertFlat(async () => {
    for (let i = 0; i < 1000; i++) {
      const receiving = rx.recv(waits[i % 3]);
      tx.trySend(i).unwrap();
      await receiving;
    }
  });
  assert.ok(getEventListeners(signal, 'abort').length <= 1);
  for (const handle of [tx, rx, stop, shutdown]) handle.drop();
});

test.run();
