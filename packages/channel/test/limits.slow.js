// The limits that take gigabytes and most of a minute to reach.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { attach, bounded, unbounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { mistake, outcome, usedBytes } from './support/observe.js';

const test = suite('large limits');

test('a heap of 2 GiB', () => {
  const [tx, rx] = unbounded();
  const bytes = new Uint8Array(2 ** 24 - 2 ** 10);
  let sent = 0;
  assert.throws(() => {
    for (; ; sent++) tx.trySend(bytes.fill(sent, -1));
  }, mistake('LIMIT'));
  assert.ok(usedBytes() > 1.9 * 2 ** 30, `${usedBytes()} bytes used`);
  for (let n = 0; n < sent; n++) assert.equal(rx.tryRecv().unwrap().at(-1), n);
  assert.equal(outcome(tx.trySend(bytes)), 'ok');
  rx.drop();
});

test('1,024 threads that use the heap', async () => {
  const [tx, rx] = bounded(0);
  const source = `const { parentPort, workerData } = require('node:worker_threads');
    import('@sluice/channel').then(({ attach }) => {
      const rx = attach(workerData);
      parentPort.postMessage('attached');
      rx.recvSync();
    })`;
  const start = async (workerData = rx.clone().detach()) => {
    const worker = new Worker(source, { eval: true, workerData, resourceLimits: { codeRangeSizeMb: 16 } });
    await once(worker, 'message');
    return worker;
  };
  const workers = [];
  while (workers.length < 1023) workers.push(...(await Promise.all([start(), start(), start()])));

  const ticket = rx.clone().detach();
  await assert.rejects(start(ticket), { code: 'ERR_SLUICE_LIMIT', message: /1,?024/ });
  await workers.pop().terminate();
  workers.push(await start(attach(ticket).detach()));
  const exits = workers.map((worker) => once(worker, 'exit'));
  assert.equal(outcome(await tx.sendMany(workers.map((_, i) => i))), 'ok');
  await Promise.all(exits);
}, 800_000);

test.run();
