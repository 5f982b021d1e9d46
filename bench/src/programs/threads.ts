// Plain Workers that start their parts together. They live through the warm-up, so their hot code is compiled by then.
import { once } from 'node:events';
import { type MessagePort, parentPort, Worker } from 'node:worker_threads';
import { checkTotals, type Totals } from './messages.js';
import { now } from './sample.js';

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

/** Threads that each run `module`, which calls `playRoles`. */
export class Threads<R extends Roles> {
  readonly #module: URL;
  readonly #workers: Worker[] = [];

  constructor(module: URL) {
    this.#module = module;
  }

  /**
   * The milliseconds from the parts' common start to the last one's end. Checks that each of `count` messages arrived
   * once: among all the parts, or in each of them if they are `independent`.
   */
  async time(parts: Part<R>[], count: number, independent = false): Promise<number> {
    const barrier = new Int32Array(new SharedArrayBuffer(4));
    const workers = parts.map(({ role, input, transfer }, k) => {
      this.#workers[k] ??= new Worker(this.#module);
      this.#workers[k].postMessage({ role, input, barrier }, transfer);
      return this.#workers[k];
    });
    const replies = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
    await replies();
    const start = now();
    Atomics.store(barrier, 0, 1);
    Atomics.notify(barrier, 0);
    const finishes: Finish[] = await replies();

    const tallies = finishes.flatMap(({ totals }) => totals ?? []);
    for (const group of independent ? tallies.map((tally) => [tally]) : [tallies]) checkTotals(count, group);
    return Math.max(...finishes.map(({ at }) => at)) - start;
  }
}

/** The worker's side of `Threads`. */
export function playRoles(roles: Roles): void {
  parentPort?.on('message', async ({ role, input, barrier }) => {
    parentPort?.postMessage('ready');
    Atomics.wait(barrier, 0, 0);
    const totals = await roles[role](input as never);
    parentPort?.postMessage({ at: now(), totals } satisfies Finish);
  });
}
