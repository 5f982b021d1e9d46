// The other pools, each with two threads and with its statistics and events off.
import { fileURLToPath } from 'node:url';

export const THREADS = 2;

/** They may not be installed, so the compiler must not look for them. */
export const load = (name: string) => import(name);

/** Runs the default export of work.ts, or in piscina the one with this `name`. */
export type Run = <I, O>(input: I, options?: { name: string }) => Promise<O>;

const filename = new URL('./work.js', import.meta.url).href;
// Handing each thread many jobs at once takes tinypool from 35 to 14 µs a job, and piscina from 38 to 26.
const size = { filename, minThreads: THREADS, maxThreads: THREADS, concurrentTasksPerWorker: 128 };

export const peerPools: Record<string, () => Promise<Run>> = {
  async piscina() {
    const pool = new (await load('piscina')).Piscina({ ...size, recordTiming: false });
    return (input, options) => pool.run(input, options);
  },
  async tinypool() {
    const pool = new (await load('tinypool')).Tinypool(size);
    return (input) => pool.run(input);
  },
  async poolifier() {
    const file = fileURLToPath(new URL('./poolifier-worker.js', import.meta.url));
    const pool = new (await load('poolifier')).FixedThreadPool(THREADS, file, { enableEvents: false });
    return (input) => pool.execute(input);
  },
};
