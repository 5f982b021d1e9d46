// Prime factors by parallel recursion: split a number in two, and factor both parts at the same time.
// Usage: node examples/dist/factors/main.js [NUMBER]
import { foldTree } from '@sluice/pipeline';

const number = Number(process.argv[2] ?? 7_420_738_134_810);
if (!Number.isSafeInteger(number) || number < 2) {
  console.error(`Usage: factors [NUMBER], a whole number from 2 to ${Number.MAX_SAFE_INTEGER}`);
  process.exit(2);
}

/** The two factors nearest the square root, which keeps the tree even. A prime has none. */
function split(n: number): number[] {
  for (let divisor = Math.floor(Math.sqrt(n)); divisor > 1; divisor--) {
    if (n % divisor === 0) return [divisor, n / divisor];
  }
  return [];
}

function gather({ node, results }: { node: number; results: number[][] }): number[] {
  return results.length === 0 ? [node] : results.flat().sort((a, b) => a - b);
}

const primes = await foldTree(number, split, gather);
console.log(`${number} = ${primes.unwrap().join(' × ')}`);
