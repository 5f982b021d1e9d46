// Nothing stays behind, in the shared heap or in JavaScript's. Every test here drops all that it makes.
import assert from 'node:assert/strict';
import { after, attach, bounded, inspect, never, Semaphore, tick, unbounded } from '@sluice/channel';
import { z } from 'zod';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, upTo } from './support/forms.js';
import { liveBytes, until, usedBytes } from './support/observe.js';

const test = suite('memory');

const dropAll = (...handles) => {
  for (const handle of handles) handle.drop();
};

test('once every handle is gone, the heap is back where it began', async () => {
  const before = usedBytes();
  for (const capacity of CAPACITIES) {
    const [tx, rx] = channelOf(capacity);
    const [inner, outer] = bounded(3, { name: 'inner', schema: z.object({ text: z.string() }) });
    const [stop, signal] = bounded(0);
    inner.trySend({ text: 'x'.repeat(1000) });
    const itself = attach(tx.clone().detach());
    const calls = [
      rx.recv({ signal }),
      tx.sendMany(upTo(3000).map((n) => 'x'.repeat(n))),
      tx.send({ inner, outer }, { timeout: 1e6 }),
      tx.send(itself),
    ];
    assert.ok(usedBytes() > before && !tx.signal.aborted);
    await Promise.all([rx.recvMany(5), rx.drop(), ...calls]);
    dropAll(tx, itself, inner, outer, stop, signal);
    assert.deepEqual([usedBytes(), inspect().channels], [before, []]);
  }
});

test('timers take nothing from the heap until they cross threads', () => {
  const before = usedBytes();
  const timers = [after(1), tick(1), never()].map((timer) => timer.clone());
  for (const timer of timers) timer.recvSync({ timeout: 2 });
  assert.equal(usedBytes(), before);
  dropAll(...timers);
});

test('the memory of a drained burst is reused, by other channels and for other sizes', () => {
  const channels = [];
  const burst = (size) => {
    const [tx, rx] = unbounded();
    channels.push(tx, rx);
    const before = usedBytes();
    const message = size === 0 ? 1 : new Uint8Array(size);
    while (usedBytes() - before < 2 ** 24) for (let i = 0; i < 2 ** 18 / (size + 64); i++) tx.trySend(message);
    while (rx.tryRecv().ok);
    assert.ok(usedBytes() - before < 2 ** 18, `${usedBytes() - before} bytes stayed after messages of ${size}`);
    return inspect().heap.reservedBytes;
  };
  const reserved = [200, 0, 3000, 50_000, 1_000_000, 500].map(burst);
  assert.ok(reserved.at(-1) <= 1.5 * reserved[0], `reserved ${reserved}`);
  dropAll(...channels);
});

test('a thread holds one reference to a semaphore, however often it receives it', async () => {
  const [tx, rx] = bounded(1);
  // The channel's own buffer has its full size after these.
  for (let n = 0; n < 200; n++) assert.ok(tx.trySend(n).ok && rx.tryRecv().ok);
  const start = usedBytes();
  const receiveOften = (gate) => {
    const receive = () => tx.trySend(gate).ok && rx.recvSync().unwrap();
    const copies = [receive()];
    const before = usedBytes();
    for (let i = 0; i < 10_000; i++) copies.push(receive());
    for (const copy of copies) copy.acquireSync().unwrap().release();
    assert.equal(usedBytes(), before);
  };
  receiveOften(new Semaphore(1));
  await until(() => liveBytes() && usedBytes() === start);
  dropAll(tx, rx);
});

test.run();
