// Pools and pipelines on the heap of a storm. They run under a host thread, whose end takes their warm threads along.
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { kill } from './kill.js';

/** Keeps a host at work until the promise `killing` has settled, and then kills it at work. Returns its counts. */
export async function runMixedLoad({ random, watchdog }, killing) {
  const host = new Worker(new URL('./mixed-host.js', import.meta.url), { workerData: random.seed() });
  const next = () => new Promise((resolve) => host.once('message', resolve));
  let isOver = false;
  killing.then(() => {
    isOver = true;
  });
  const totals = {};
  do {
    host.postMessage('go');
    const counts = await watchdog.expect('the end of a pool and a pipeline', next());
    for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  } while (!isOver);
  host.postMessage('go');
  await sleep(random.below(1000));
  await watchdog.expect('the exit of the host', kill(host));
  return totals;
}
