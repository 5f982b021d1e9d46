// Messages too large for a cell. Their blocks are kept for the sender's next ones, and are still free for all other uses.
import assert from 'node:assert/strict';
import { getEnvironmentData, Worker } from 'node:worker_threads';
import { bounded, inspect, unbounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { HEAP_LOCK } from '../dist/generated/layout.js';
import { mistake, outcome, usedBytes } from './support/observe.js';
import { inProcess } from './support/program.js';
import { inThread } from './support/threads.js';

const test = suite('payloads');

test('a steady flow of messages of many sizes does not need the allocator’s lock', async () => {
  // The test's own thread leaves the heap alone meanwhile, so that it can tell a failure and open the lock again.
  const phase = new Int32Array(new SharedArrayBuffer(4));
  const flowing = inThread(
    ({ phase }) => {
      const [tx, rx] = bounded(1);
      const round = () => {
        for (let n = 0; n < 200; n++) {
          const text = String.fromCharCode(33 + (n % 90)).repeat(250 + n * 150);
          tx.trySend(text).unwrap();
          if (rx.tryRecv().unwrap() !== text) throw new Error(`Message ${n} is torn.`);
        }
      };
      const reach = (next) => {
        Atomics.store(phase, 0, next);
        Atomics.notify(phase, 0);
      };
      for (let warming = 0; warming < 50; warming++) round();
      reach(1);
      Atomics.wait(phase, 0, 1);
      for (let steady = 0; steady < 10; steady++) round();
      reach(3);
      tx.drop();
      rx.drop();
    },
    { phase },
  );
  await Promise.race([Atomics.waitAsync(phase, 0, 0).value, flowing]);
  const words = new Int32Array(getEnvironmentData('sluice.heap').buffer);
  assert.equal(Atomics.exchange(words, HEAP_LOCK >> 2, 1), 0);
  Atomics.store(phase, 0, 2);
  Atomics.notify(phase, 0);
  Atomics.wait(phase, 0, 2, 60_000);
  const reached = Atomics.load(phase, 0);
  Atomics.store(words, HEAP_LOCK >> 2, 0);
  await flowing;
  assert.equal(reached, 3);
});

test('blocks that are kept do not count as used', () => {
  const [tx, rx] = bounded(3);
  const before = usedBytes();
  for (const size of [300, 5000, 30_000]) tx.trySend('x'.repeat(size)).unwrap();
  assert.ok(usedBytes() > before + 35_300);
  assert.equal([...rx.tryIter()].length, 3);
  assert.equal(usedBytes(), before);
  tx.drop();
  rx.drop();
});

test('blocks kept for this thread, an idle one or a dead one serve before the heap grows or refuses', async () => {
  const main = async () => {
    const fill = (tx) => {
      for (const size of [1000, 10_000]) {
        for (let bytes = 0; bytes < 500_000; bytes += size) tx.trySend('x'.repeat(size)).unwrap();
      }
    };
    const [tx, rx] = unbounded();
    const [large, kept] = unbounded();
    const filler = `const { parentPort, workerData } = require('node:worker_threads');
      import('@sluice/channel').then(({ attach }) => {
        (${fill})(attach(workerData));
        parentPort.on('message', () => {}).postMessage('filled');
      })`;
    const workers = [];
    for (let k = 0; k < 2; k++) {
      workers.push(new Worker(filler, { eval: true, workerData: tx.clone().detach(), execArgv: [] }));
      await new Promise((resolve, reject) => workers[k].once('message', resolve).once('error', reject));
    }
    fill(tx);
    await workers[0].terminate();
    assert.equal([...rx.tryIter()].length, 3 * 550);
    // Its last segment would split the free space.
    rx.drop();

    const { reservedBytes } = inspect().heap;
    assert.equal(outcome(large.trySend(new Uint8Array(2_500_000))), 'ok');
    assert.equal(inspect().heap.reservedBytes, reservedBytes);
    assert.throws(() => large.trySend(new Uint8Array(2_500_000)), mistake('LIMIT'));
    assert.equal(kept.length, 1);
    await workers[1].terminate();
  };
  await inProcess(main, { env: { SLUICE_HEAP_MB: '5' } });
});

test.run();
