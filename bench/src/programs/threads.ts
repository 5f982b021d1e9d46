// Plain Workers that start their parts together. They live through the warm-up, so their hot code is compiled by then.
import { once } from 'node:events';
import { type MessagePort, parentPort, Worker } from 'node:worker_threads';
import { checkTotals, type Totals } from './messages.js';
import { now, sampleOperations } from './sample.js';

/** What a thread can do. One that receives messages returns their totals. */
export type Roles = Record<string, (input: never) => Totals | undefined | Promise<Totals | undefined>>;

/** One thread's work in a run. */
export type Part<R extends Roles> = {
  [Name in keyof R]: { role: Name; input: Parameters<R[Name]>[0]; transfer?: MessagePort[] };
}[keyof R];

interface Finish {
  at: number;
  totals: Totals | undefined;
}

/**
 * Times the parts that `cast` gives for a count, from their common start to the last one's end, and checks
 * that every message arrived once: among all of them, or in each of them if they are `independent`.
 */
export function sampleThreads<R extends Roles>(
  module: string,
  count: number,
  cast: (count: number) => Part<R>[],
  independent = false,
): Promise<never> {
  const workers: Worker[] = [];
  const replies = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));

  return sampleOperations(count, async (count) => {
    const gate = new Int32Array(new SharedArrayBuffer(4));
    for (const [k, { role, input, transfer }] of cast(count).entries()) {
      workers[k] ??= new Worker(new URL(module));
      workers[k].postMessage({ role, input, gate }, transfer);
    }
    await replies();
    const start = now();
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    const finishes: Finish[] = await replies();

    const tallies = finishes.flatMap(({ totals }) => totals ?? []);
    for (const group of independent ? tallies.map((tally) => [tally]) : [tallies]) checkTotals(count, group);
    return Math.max(...finishes.map(({ at }) => at)) - start;
  });
}

/** The worker's side of `sampleThreads`. */
export function playRoles(roles: Roles): void {
  parentPort?.on('message', async ({ role, input, gate }) => {
    parentPort?.postMessage('ready');
    Atomics.wait(gate, 0, 0);
    const totals = await roles[role](input as never);
    parentPort?.postMessage({ at: now(), totals } satisfies Finish);
  });
}
