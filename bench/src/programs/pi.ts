// Sums Leibniz's series, and prints the nanoseconds of one term. Usage: pi.js sluice|loop COUNT
import { millisecondsOf, sampleOperations } from './sample.js';

const term = (k: number): number => (k % 2 ? -4 : 4) / (2 * k + 1);

function loop(count: number): number {
  let sum = 0;
  for (let k = 0; k < count; k++) sum += term(k);
  return sum;
}

async function sluice(count: number): Promise<number> {
  const { range } = await import('@sluice/pipeline');
  return (await range(count).map(term).sum()).unwrap();
}

const [contender, count] = process.argv.slice(2);

await sampleOperations(Number(count), (count) =>
  millisecondsOf(async () => {
    const sum = await (contender === 'sluice' ? sluice : loop)(count);
    // An even number of terms falls short of pi by 1 / count. One term more or less would show.
    if (!(Math.abs((Math.PI - sum) * count - 1) < 0.25)) throw new Error(`${count} terms gave ${sum}`);
  }),
);
