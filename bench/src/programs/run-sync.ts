// A trivial async function, called from code that cannot await. Usage: run-sync.js sluice|synckit COUNT
import { load, THREADS } from './pools.js';
import { millisecondsOf, sampleOperations } from './sample.js';

type Call = (n: number) => number;

async function sluice(): Promise<Call> {
  const { Pool, tasks } = await import('@sluice/pool');
  const { incrementLater } = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
  const pool = new Pool({ threads: THREADS });
  return (n) => pool.runSync(incrementLater, n).unwrap();
}

async function synckit(): Promise<Call> {
  return (await load('synckit')).createSyncFn(new URL('./synckit-worker.js', import.meta.url));
}

const [contender, count] = process.argv.slice(2);
const call = await (contender === 'sluice' ? sluice() : synckit());

await sampleOperations(Number(count), (count) =>
  millisecondsOf(() => {
    for (let n = 0; n < count; n++) if (call(n) !== n + 1) throw new Error(`Call ${n} gave a wrong result`);
  }),
);
