// Small records from a thread to the main one. Usage: stream.js sluice|port COUNT
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { checkTotals, payloads, records, Tally } from './messages.js';
import { THREADS } from './pools.js';
import { millisecondsOf, sampleOperations } from './sample.js';

type Read = (count: number, tally: Tally) => Promise<void>;

const { read } = payloads.record;

async function sluice(): Promise<Read> {
  const { Pool, tasks } = await import('@sluice/pool');
  const { records } = tasks<typeof import('./messages.js')>(new URL('./messages.js', import.meta.url));
  const pool = new Pool({ threads: THREADS });
  return async (count, tally) => {
    for await (const record of pool.stream(records, count)) tally.add(read(record));
  };
}

/** A listener is the fastest way to read a port. Its sender never waits. */
function port(): Read {
  const worker = new Worker(new URL(import.meta.url));
  return (count, tally) =>
    new Promise((resolve) => {
      worker.removeAllListeners('message').on('message', (record) => {
        tally.add(read(record));
        if (tally.count === count) resolve();
      });
      worker.postMessage(count);
    });
}

if (isMainThread) {
  const [contender, count] = process.argv.slice(2);
  const readAll = contender === 'sluice' ? await sluice() : port();
  await sampleOperations(Number(count), async (count) => {
    const tally = new Tally();
    const elapsed = await millisecondsOf(() => readAll(count, tally));
    checkTotals(count, [tally]);
    return elapsed;
  });
} else {
  parentPort?.on('message', (count) => {
    for (const record of records(count)) parentPort?.postMessage(record);
  });
}
