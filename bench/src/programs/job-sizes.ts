// Jobs of growing size, on a pool or on the calling thread. Usage: job-sizes.js sluice|inline STEPS...
import { keepInFlight } from './in-flight.js';
import { openPool } from './pools.js';
import { millisecondsOf, type Pass, sampleRows, timeUnsized } from './sample.js';
import { hash } from './work.js';

const IN_FLIGHT = 256;

const [contender, ...sizes] = process.argv.slice(2);
const pool = contender === 'sluice' ? await openPool(contender, 'hash') : undefined;

function passOf(steps: number): Pass {
  // Two inputs take turns, so that the compiler cannot lift the call out of the loop.
  const expected = [hash(steps), hash(steps + 1)];
  function check(n: number, output: number): void {
    if (output !== expected[n & 1]) throw new Error(`Job ${n} gave ${output}`);
  }
  if (pool) {
    return keepInFlight(IN_FLIGHT, async (next) => {
      for (let n = next(); n >= 0; n = next()) check(n, pool.resultOf(await pool.call(steps + (n & 1))));
    });
  }
  return (count) =>
    millisecondsOf(() => {
      for (let n = 0; n < count; n++) check(n, hash(steps + (n & 1)));
    });
}

await passOf(1)(100_000);
await sampleRows(sizes, (steps) => timeUnsized(passOf(Number(steps))));
