// Waits that have ended leave nothing behind, in the shared heap or in JavaScript's, and no message takes a spare copy.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { bounded } from '@sluice/channel';
import { runProgram, suite } from '../../../test/harness.js';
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

/** Runs in a process of its own, and prints that one's peak as a multiple of the value's size. */
async function printPeak(encoding, form) {
  const { bounded } = await import('@sluice/channel');
  const size = 96 * 2 ** 20;
  const bytes = Buffer.alloc(size, 'a');
  const before = process.memoryUsage.rss();
  const copy = (part) => (encoding ? part.toString(encoding) : Buffer.from(part));
  const partAt = (_, k) => copy(bytes.subarray((k * size) / 96, ((k + 1) * size) / 96));
  const body = form === 'in parts' ? Array.from({ length: 96 }, partAt) : copy(bytes);
  const [tx, rx] = bounded(1);
  tx.sendSync(form === 'in a field' ? { id: 1, body } : body).unwrap();
  const received = rx.recvSync().unwrap();
  const peak = (process.resourceUsage().maxRSS * 1024 - before) / size;
  console.log(JSON.stringify({ peak, lengths: [body.length, (received.body ?? received).length], kept: bytes.length }));
}

test('a large message takes the memory of its value, one encoded copy and the received value', async () => {
  for (const encoding of ['', 'latin1', 'utf16le']) {
    for (const form of ['alone', 'in a field', 'in parts']) {
      const { stdout, stderr } = await runProgram(`await (${printPeak})('${encoding}', '${form}')`);
      assert.equal(stderr, '');
      const { peak, lengths } = JSON.parse(stdout);
      assert.equal(lengths[1], lengths[0]);
      assert.ok(peak < 3.25, `${encoding || 'bytes'} ${form}: ${peak} times its size`);
    }
  }
});

test.run();
