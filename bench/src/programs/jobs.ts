// A trivial job on a pool of two threads.
// Usage: jobs.js sluice|piscina|poolifier|tinypool COUNT IN_FLIGHT [timeout|signal|shutdown]
import { keepInFlight } from './in-flight.js';
import type { Limit } from './limits.js';
import { openPool } from './pools.js';
import { sampleOperations } from './sample.js';

const [contender, count, inFlight, limit] = process.argv.slice(2);
const { call, resultOf } = await openPool(contender, 'increment');
const options = limit ? (await import('./limits.js')).waitWith(limit as Limit) : undefined;

await sampleOperations(
  Number(count),
  keepInFlight(Number(inFlight), async (next) => {
    for (let n = next(); n >= 0; n = next()) {
      const output = resultOf(await call(n, options));
      if (output !== n + 1) throw new Error(`Job ${n} gave ${output}`);
    }
  }),
);
