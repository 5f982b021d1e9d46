// A trivial job on a pool of two threads, as a closure that captures a number or as a plain task.
// Usage: node --import @sluice/plugin/register closure-jobs.js closure|plain COUNT IN_FLIGHT
import { Pool } from '@sluice/pool';
import { keepInFlight } from './in-flight.js';
import { sampleOperations } from './sample.js';

const [kind, count, inFlight] = process.argv.slice(2);
const pool = new Pool({ threads: 2 });
await pool.ready();

const increment = (n: number): number => n + 1;

/** Makes a new function for each job, as a program would. */
const adding =
  (step: number) =>
  (n: number): number => {
    'use thread';
    return n + step;
  };

const isClosure = kind === 'closure';
await sampleOperations(
  Number(count),
  keepInFlight(Number(inFlight), async (next) => {
    for (let n = next(); n >= 0; n = next()) {
      const output = (await pool.run(isClosure ? adding(n) : increment, n)).unwrap();
      if (output !== n + (isClosure ? n : 1)) throw new Error(`Job ${n} gave ${output}`);
    }
  }),
);
