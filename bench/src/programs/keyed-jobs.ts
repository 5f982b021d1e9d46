// Trivial jobs, each with one of 1,024 keys. Usage: keyed-jobs.js COUNT IN_FLIGHT
import { Pool, tasks } from '@sluice/pool';
import { keepInFlight } from './in-flight.js';
import { THREADS } from './pools.js';
import { sampleOperations } from './sample.js';

const [count, inFlight] = process.argv.slice(2).map(Number);
const { withThread } = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
const pool = new Pool({ threads: THREADS });
const keys = Array.from({ length: 1024 }, (_, k) => `user-${k}`);
const threadOfKey = keys.map(() => -1);

await sampleOperations(
  count,
  keepInFlight(inFlight, async (next) => {
    for (let n = next(); n >= 0; n = next()) {
      const k = n % keys.length;
      const thread = (await pool.run(withThread, n * THREADS, { key: keys[k] })).unwrap() - n * THREADS;
      if (threadOfKey[k] < 0 && thread < THREADS) threadOfKey[k] = thread;
      if (thread < 0 || thread !== threadOfKey[k]) throw new Error(`Job ${n} ran on thread ${thread}`);
    }
  }),
);
