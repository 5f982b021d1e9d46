// sluice's pool and the others behind one interface: two threads each, the others with statistics and events off.
import { fileURLToPath } from 'node:url';
import type { JobOptions, Task } from '@sluice/pool';

export const THREADS = 2;

/** The peers may not be installed, so the compiler must not look for them. */
export const load = (name: string) => import(name);

type Work = typeof import('./work.js');

/** Runs one task. `resultOf` is apart from `call` so that no contender pays for a second promise. */
export interface OpenPool {
  /** Only sluice takes the options. */
  call(input: unknown, options?: JobOptions): Promise<unknown>;
  resultOf<T>(outcome: unknown): T;
  close(): Promise<void>;
}

const work = new URL('./work.js', import.meta.url);
// Handing each thread many jobs at once takes tinypool from 35 to 14 µs a job, and piscina from 38 to 26.
const size = { filename: work.href, minThreads: THREADS, maxThreads: THREADS, concurrentTasksPerWorker: 128 };
const itself = <T>(outcome: unknown): T => outcome as T;

const pools: Record<string, (name: keyof Work) => Promise<OpenPool>> = {
  async sluice(name) {
    const { Pool, tasks } = await import('@sluice/pool');
    const [pool, task] = [new Pool({ threads: THREADS }), tasks<Work>(work)[name] as Task<unknown, unknown>];
    return {
      call: (input, options) => pool.run(task, input, options),
      resultOf: <T>(outcome: unknown) => (outcome as { unwrap(): T }).unwrap(),
      close: () => pool.close(),
    };
  },
  async piscina(name) {
    const pool = new (await load('piscina')).Piscina({ ...size, name, recordTiming: false });
    return { call: (input) => pool.run(input), resultOf: itself, close: () => pool.destroy() };
  },
  async tinypool(name) {
    const pool = new (await load('tinypool')).Tinypool({ ...size, name });
    return { call: (input) => pool.run(input), resultOf: itself, close: () => pool.destroy() };
  },
  /** Knows only `increment`. */
  async poolifier() {
    const file = fileURLToPath(new URL('./poolifier-worker.js', import.meta.url));
    const pool = new (await load('poolifier')).FixedThreadPool(THREADS, file, { enableEvents: false });
    return { call: (input) => pool.execute(input), resultOf: itself, close: () => pool.destroy() };
  },
};

/** A pool that runs the export of work.ts called `name`. */
export const openPool = (contender: string, name: keyof Work): Promise<OpenPool> => pools[contender](name);
