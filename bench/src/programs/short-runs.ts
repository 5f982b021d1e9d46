// Sums the doubles of 100 numbers, as a pipeline's run or as one job. Usage: short-runs.js run|job
import { from } from '@sluice/pipeline';
import { tasks } from '@sluice/pool';
import { openPool } from './pools.js';
import { millisecondsOf, type Pass, printSample, timeUnsized } from './sample.js';

const { double } = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
const numbers = Array.from({ length: 100 }, (_, k) => k);
const pool = process.argv[2] === 'job' ? await openPool('sluice', 'sumOfDoubles') : undefined;

const pass: Pass = (count) =>
  millisecondsOf(async () => {
    for (let i = 0; i < count; i++) {
      const sum = pool ? pool.resultOf(await pool.call(numbers)) : (await from(numbers).map(double).sum()).unwrap();
      if (sum !== 9900) throw new Error(`The sum was ${sum}`);
    }
  });

// A run passes through much code once, so it takes longer to be compiled than a loop over messages.
for (let warmUp = 0; warmUp < 2; warmUp++) await timeUnsized(pass);
printSample(await timeUnsized(pass));
