// Just under each limit works. Just over is refused at once, and the channel is as it was.
import assert from 'node:assert/strict';
import { getEnvironmentData } from 'node:worker_threads';
import { bounded, inspect, Semaphore, unbounded } from '@sluice/channel';
import { runProgram, suite } from '../../../test/harness.js';
import { CHANNEL_RECEIVED, CHANNEL_SEEN, CHANNEL_SENT } from '../dist/generated/layout.js';
import { mistake, outcome, usedBytes } from './support/observe.js';
import { inProcess } from './support/program.js';

const test = suite('limits');

const MIB = 2 ** 20;

test('a capacity of 16,777,216', () => {
  const before = usedBytes();
  assert.throws(() => bounded(2 ** 24 + 1), mistake('LIMIT', /16,?777,?216/));
  const [tx, rx] = bounded(2 ** 24);
  const batch = new Float64Array(2 ** 16);
  for (let i = 0; i < 2 ** 8; i++) tx.sendManySync(batch, { timeout: 0 }).unwrap();
  assert.deepEqual([outcome(tx.trySend(1)), rx.length, outcome(rx.tryRecv())], ['full', 2 ** 24, 0]);
  assert.equal(outcome(tx.trySend(1)), 'ok');
  tx.drop();
  rx.drop();
  assert.equal(usedBytes(), before);
});

test('a message of 256 MiB', () => {
  const [tx, rx] = bounded(1);
  const [reply] = bounded(1);
  const bytes = new Uint8Array(256 * MIB + 1);
  assert.throws(() => tx.trySend({ reply, bytes }), mistake('LIMIT', /256 MiB/));
  assert.equal(rx.length, 0);
  const length = 256 * MIB - 100;
  bytes[length - 1] = 7;
  tx.trySend({ reply, bytes: bytes.subarray(0, length) }).unwrap();
  const arrived = rx.tryRecv().unwrap().bytes;
  assert.deepEqual([arrived.length, arrived.at(-1)], [length, 7]);
});

test('2,000 levels of nesting', () => {
  const [tx, rx] = bounded(1);
  for (const wrap of [(inner) => [inner], (inner) => ({ inner }), (inner) => new Set([inner])]) {
    let value = 'core';
    for (let level = 0; level < 2000; level++) value = wrap(value);
    assert.throws(() => tx.trySend(wrap(value)), mistake('LIMIT', /2,?000/));
    tx.trySend(value).unwrap();
    let levels = 0;
    for (let at = rx.tryRecv().unwrap(); at !== 'core'; levels++) [at] = at instanceof Set ? at : Object.values(at);
    assert.equal(levels, 2000);
  }
});

test('a channel’s counts of messages wrap past 2^31 and 2^32', () => {
  for (const edge of [2 ** 31, 2 ** 32]) {
    const [tx, rx] = bounded(3);
    // Sending so many would take minutes.
    const words = new Int32Array(getEnvironmentData('sluice.heap').buffer);
    for (const count of [CHANNEL_SENT, CHANNEL_SEEN, CHANNEL_RECEIVED]) words[(tx.channel + count) >> 2] = edge - 6;
    tx.sendManySync([0, 1]).unwrap();
    for (let n = 0; n < 12; n++) {
      assert.deepEqual([tx.trySend(n + 2), tx.trySend(-1)].map(outcome), ['ok', 'full']);
      assert.deepEqual([rx.length, outcome(rx.tryRecv()), rx.length], [3, n, 2]);
    }
    assert.equal(words[(tx.channel + CHANNEL_RECEIVED) >> 2], (edge + 6) | 0);
    assert.deepEqual([...rx.tryIter(), outcome(rx.recvSync({ timeout: 1 }))], [12, 13, 'timeout']);
  }
});

test('a full heap refuses, loses nothing, and is cured by draining', async () => {
  const main = async () => {
    const full = mistake('LIMIT', /SLUICE_HEAP_MB/);
    const [tx, rx] = unbounded();
    const [reply, answer] = bounded(1);
    const before = usedBytes();

    for (const size of [0, 100, 100_000, 0]) {
      const message = (n) => (size === 0 ? n : [n, 'x'.repeat(size)]);
      let sent = 0;
      assert.throws(() => {
        for (; ; sent++) tx.trySend(message(sent)).unwrap();
      }, full);
      assert.ok(usedBytes() > 4 * 2 ** 20 && inspect().heap.reservedBytes <= 8 * 2 ** 20, `${usedBytes()} bytes used`);
      const large = { reply, text: 'x'.repeat(200_000) };
      assert.throws(() => tx.sendSync(large), full);
      await assert.rejects(tx.send(large), full);
      await assert.rejects(tx.sendMany([1, large]), full);
      assert.deepEqual([rx.length, rx.isClosed, answer.isClosed], [sent, false, false]);
      for (let n = 0; n < sent; n++) assert.equal([(await rx.recv()).val].flat()[0], n);
    }
    tx.trySend({ reply, text: 'x'.repeat(4 * 2 ** 20) }).unwrap();
    rx.tryRecv().unwrap().reply.drop();
    assert.ok(answer.isClosed && usedBytes() < before + 2 ** 18);
  };
  await inProcess(main, { env: { SLUICE_HEAP_MB: '8' } });
});

test('with no byte left in the heap, messages can still be received and handles dropped', async () => {
  const main = async () => {
    const [tx, rx] = bounded(2);
    const gate = new Semaphore(1);
    const permit = gate.tryAcquire().unwrap();
    tx.trySend({ inner: tx.clone() });
    const ballast = [];
    for (const make of [() => bounded(1000), () => bounded(1), () => [tx.clone()]]) {
      assert.throws(() => {
        for (;;) ballast.push(...make());
      }, mistake('LIMIT'));
    }
    const refusedOr = (expected) => [(result) => assert.equal(outcome(result), expected), mistake('LIMIT')];
    await gate.acquire({ timeout: 1 }).then(...refusedOr('timeout'));
    rx.recvSync().unwrap().inner.drop();
    await rx.recv({ timeout: 1 }).then(...refusedOr('timeout'));
    permit.release();
    for (const handle of [...ballast, tx]) handle.drop();
    assert.deepEqual([rx.isClosed, gate.available, bounded(1000)[0].capacity], [true, 1, 1000]);
  };
  await inProcess(main, { env: { SLUICE_HEAP_MB: '4' } });
});

test('a heap that another thread has just grown to its limit is not yet full', async () => {
  const main = async () => {
    const turn = new Int32Array(new SharedArrayBuffer(4));
    // Pauses this thread, as the operating system might, just after it has found no room.
    const { Instance } = WebAssembly;
    WebAssembly.Instance = class {
      constructor(module, imports) {
        const { exports } = new Instance(module, imports);
        const allocatePayload = (cell, bytes) => {
          const status = exports.allocatePayload(cell, bytes);
          if (status !== 0 && Atomics.compareExchange(turn, 0, 0, 1) === 0) Atomics.wait(turn, 0, 1);
          return status;
        };
        this.exports = { ...exports, allocatePayload };
      }
    };
    const [tx] = unbounded();
    const rival = `const turn = require('node:worker_threads').workerData;
      import('@sluice/channel').then(({ unbounded }) => {
        while (Atomics.load(turn, 0) === 0) Atomics.wait(turn, 0, 0, 1);
        const [tx, rx] = unbounded();
        tx.trySend(new Uint8Array(3 * 2 ** 20));
        rx.drop();
        Atomics.store(turn, 0, 2);
        Atomics.notify(turn, 0);
      })`;
    new Worker(rival, { eval: true, workerData: turn, execArgv: [] });
    assert.equal(outcome(tx.trySend(new Uint8Array(2 ** 20))), 'ok');
    assert.deepEqual([turn[0], inspect().heap.reservedBytes], [2, 4 * 2 ** 20]);
  };
  await inProcess(main, { env: { SLUICE_HEAP_MB: '4' } });
});

test('a SLUICE_HEAP_MB that makes no sense is named', async () => {
  for (const SLUICE_HEAP_MB of ['lots', '0', '4096']) {
    const source = "(await import('@sluice/channel')).bounded(1)";
    const { status, stderr } = await runProgram(source, { env: { SLUICE_HEAP_MB } });
    assert.equal(status, 1);
    assert.match(stderr, /SluiceError.*SLUICE_HEAP_MB/);
  }
});

test.run();
