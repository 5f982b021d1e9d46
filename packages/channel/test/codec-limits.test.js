import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { attach, bounded, Ok } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { nest, refused } from './codec-transit.js';

/** How to add a level of each kind, and how to take it off. */
const LEVELS = [
  [(next) => ({ next }), (level) => level.next],
  [(next) => [next], (level) => level[0]],
  [(next) => Object.assign([], { next }), (level) => level.next],
  [(next) => new Map([[0, next]]), (level) => level.get(0)],
  [(next) => new Set([next]), (level) => [...level][0]],
  [(next) => new Ok(next), (level) => level.val],
  [(cause) => new Error('', { cause }), (level) => level.cause],
];
const LIMIT = { code: 'ERR_SLUICE_LIMIT' };

if (isMainThread) {
  const test = suite('the limits of a message');

  // Code that has not been optimised needs the most stack. So this comes first, and without V8's quick optimiser.
  setFlagsFromString('--no-maglev');
  test('2,000 levels of any kind go to a worker and back, and 2,001 are refused', async () => {
    const [requests, inbox] = bounded(1);
    const [outbox, replies] = bounded(1);
    const worker = new Worker(new URL(import.meta.url), { workerData: [inbox.detach(), outbox.detach()] });
    const exited = once(worker, 'exit');
    for (const [wrap, unwrap] of LEVELS) {
      const deepest = nest(2000, wrap, 'core');
      await requests.send(deepest);
      assert.equal(nest(2000, unwrap, (await replies.recv()).unwrap()), 'core');
      assert.ok(refused(wrap(deepest), 'value', LIMIT).length < 400);
    }
    requests.drop();
    await exited;
    replies.drop();
  });

  test('a send that runs out of stack is refused as past a limit', () => {
    const descend = () => descend() + 1;
    const value = Object.defineProperty({}, 'bottomless', { get: descend, enumerable: true });
    assert.match(refused(value, 'value:', LIMIT), /stack/);
  });

  // The largest that fit take seconds to copy, and are in codec-limits.slow.js.
  test('a message just over 256 MiB is refused, and the channel works on', () => {
    const [tx, rx] = bounded(1);
    const bytes = new Uint8Array(2 ** 28 - 7);
    for (const value of [bytes, [bytes], Object.assign(new Error('big'), { bytes })]) {
      assert.throws(() => tx.trySend(value), { ...LIMIT, message: /256 MiB/ });
      tx.trySend('next').unwrap();
      assert.equal(rx.tryRecv().unwrap(), 'next');
    }
    tx.drop();
    rx.drop();
  });

  test.run();
} else {
  const [inbox, outbox] = workerData.map(attach);
  for (const message of inbox) outbox.sendSync(message);
}
