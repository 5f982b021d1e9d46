// Doubles a million numbers on two threads, and prints the milliseconds. Usage: collect.js sluice|piscina
import { openPool, THREADS } from './pools.js';
import { now, printSample } from './sample.js';

const BATCH = 1000;
const WARM_UPS = 3;
const PASSES = 5;

type DoubleAll = (numbers: number[]) => Promise<number[]>;

async function sluice(): Promise<DoubleAll> {
  const [{ from }, { tasks }] = await Promise.all([import('@sluice/pipeline'), import('@sluice/pool')]);
  const { double } = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
  return async (numbers) => (await from(numbers).map(double).with({ threads: THREADS }).collect()).unwrap();
}

async function piscina(): Promise<DoubleAll> {
  const { call } = await openPool('piscina', 'doubleAll');
  return async (numbers) => {
    const batches: Promise<number[]>[] = [];
    for (let at = 0; at < numbers.length; at += BATCH) {
      batches.push(call(numbers.slice(at, at + BATCH)) as Promise<number[]>);
    }
    // Several times faster than flat().
    return ([] as number[]).concat(...(await Promise.all(batches)));
  };
}

const doubleAll = await (process.argv[2] === 'sluice' ? sluice() : piscina());
const numbers = Array.from({ length: 1_000_000 }, (_, k) => k);

let elapsed = 0;
for (let pass = -WARM_UPS; pass < PASSES; pass++) {
  const start = now();
  const doubled = await doubleAll(numbers);
  if (pass >= 0) elapsed += now() - start;
  if (doubled.length !== numbers.length || numbers.some((n, k) => doubled[k] !== n * 2))
    throw new Error('Wrong output');
}
printSample(elapsed / PASSES);
