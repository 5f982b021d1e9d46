// A worker's loop with jobs waiting: with a select that also watches for shutdown, or with a plain receive.
// Usage: select-shutdown.js select|recv COUNT
import { bounded } from '@sluice/channel';
import { select } from '@sluice/select';
import { checkTotals, Tally } from './messages.js';
import { millisecondsOf, sampleOperations } from './sample.js';

const CAPACITY = 1024;

const [style, count] = process.argv.slice(2);
const [tx, jobs] = bounded<number>(CAPACITY);
const [stop, shutdown] = bounded<never>(0);

async function bySelect(count: number, tally: Tally): Promise<void> {
  for (let i = 0; i < count; i++) {
    const selected = await select({ jobs, shutdown });
    if (selected.arm === 'shutdown') throw new Error('The shutdown channel was selected');
    tally.add(selected.result.unwrap());
  }
}

async function byReceive(count: number, tally: Tally): Promise<void> {
  for (let i = 0; i < count; i++) tally.add((await jobs.recv()).unwrap());
}

await sampleOperations(Number(count), async (count) => {
  const tally = new Tally();
  let elapsed = 0;
  for (let first = 0; first < count; first += CAPACITY) {
    const waiting = Math.min(CAPACITY, count - first);
    for (let k = 0; k < waiting; k++) tx.sendSync(first + k);
    elapsed += await millisecondsOf(() => (style === 'select' ? bySelect : byReceive)(waiting, tally));
  }
  checkTotals(count, [tally]);
  if (stop.isClosed) throw new Error('The shutdown channel has closed');
  return elapsed;
});
