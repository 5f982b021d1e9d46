// A trivial job on a pool of two threads. Usage: jobs.js sluice|piscina|poolifier|tinypool COUNT IN_FLIGHT
import { peerPools, THREADS } from './peer-pools.js';
import { millisecondsOf, sampleOperations } from './sample.js';

const [contender, count, inFlight] = process.argv.slice(2);

/** Runs jobs one after another, for as long as `next` gives an input. */
type Lane = (next: () => number) => Promise<void>;

function check(input: number, output: number): void {
  if (output !== input + 1) throw new Error(`Job ${input} gave ${output}`);
}

async function sluice(): Promise<Lane> {
  const { Pool, tasks } = await import('@sluice/pool');
  const { increment } = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
  const pool = new Pool({ threads: THREADS });
  return async (next) => {
    for (let n = next(); n >= 0; n = next()) check(n, (await pool.run(increment, n)).unwrap());
  };
}

async function peer(): Promise<Lane> {
  const run = await peerPools[contender]();
  return async (next) => {
    for (let n = next(); n >= 0; n = next()) check(n, await run(n));
  };
}

const lane = await (contender === 'sluice' ? sluice() : peer());

await sampleOperations(Number(count), (count) => {
  let left = count;
  const next = () => --left;
  return millisecondsOf(() => Promise.all(Array.from({ length: Number(inFlight) }, () => lane(next))));
});
