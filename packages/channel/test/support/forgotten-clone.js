// The commonest mistake: Senders that nobody drops, so that the receiver waits for ever. Here it gives up at last.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { attach, bounded } from '@sluice/channel';

if (isMainThread) {
  const [tx, rx] = bounded(1, { name: 'results' });
  const kept = tx.clone(); // forgotten here
  const given = tx.clone(); // dropped
  tx.drop();
  const worker = new Worker(new URL(import.meta.url), { workerData: given.detach() });
  await once(worker, 'message');
  writeSync(2, 'the hang begins\n');
  await rx[process.argv[2]]({ timeout: 400 });
  kept.drop();
  await worker.terminate();
} else {
  const tx = attach(workerData);
  const kept = tx.clone(); // forgotten there
  tx.drop();
  parentPort.on('message', () => kept.drop()).postMessage('ready');
}
