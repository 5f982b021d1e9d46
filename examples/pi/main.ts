// Pi by map and reduce, from Leibniz's series. With 0 threads it runs on this one, which suits a debugger.
// Usage: node examples/dist/pi/main.js [THREADS] [TERMS]
import { range } from '@sluice/pipeline';
import { defaultThreads } from '@sluice/pool';

const [threads = defaultThreads(), terms = 1e9] = process.argv.slice(2).map(Number);
if (![threads, terms].every((n) => Number.isSafeInteger(n) && n >= 0)) {
  console.error('Usage: pi [THREADS] [TERMS], both whole numbers');
  process.exit(2);
}

const start = performance.now();
// Each thread takes stretches of the range and sums them itself. Only the totals travel.
const pi = await range(terms)
  .map((k) => (k % 2 ? -4 : 4) / (2 * k + 1))
  .with({ threads })
  .sum();

console.log(pi.unwrap());
console.log(`terms: ${terms}, threads: ${threads}, ${Math.round(performance.now() - start)} ms`);
