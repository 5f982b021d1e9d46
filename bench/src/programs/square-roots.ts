// Sums the square roots of a Float64Array, and prints the nanoseconds of one. Usage: square-roots.js sluice|loop COUNT
import { from } from '@sluice/pipeline';
import { millisecondsOf, sampleOperations } from './sample.js';

const [contender, count] = process.argv.slice(2);
const squares = new Float64Array(Number(count));
for (let k = 0; k < squares.length; k++) squares[k] = (k % 1000) ** 2;

function loop(numbers: Float64Array): number {
  let sum = 0;
  for (let k = 0; k < numbers.length; k++) sum += Math.sqrt(numbers[k]);
  return sum;
}

async function sluice(numbers: Float64Array): Promise<number> {
  const roots = from(numbers).map((n) => Math.sqrt(n));
  return (await roots.sum()).unwrap();
}

await sampleOperations(squares.length, (count) =>
  millisecondsOf(async () => {
    const sum = await (contender === 'sluice' ? sluice : loop)(squares.subarray(0, count));
    if (sum !== count * 499.5) throw new Error(`${count} roots gave ${sum}`);
  }),
);
