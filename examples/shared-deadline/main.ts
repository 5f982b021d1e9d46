// 100 producers push jobs at a small queue, all under one deadline. What cannot be done by then is counted as late.
// Usage: node examples/dist/shared-deadline/main.js [MILLISECONDS]
import { type Context, Pool } from '@sluice/pool';

const PRODUCERS = 100;
const JOBS_EACH = 5;

const budget = Number(process.argv[2] ?? 1000);
if (!(budget >= 0)) {
  console.error(`The time must be a number of milliseconds, but is "${process.argv[2]}".`);
  process.exit(2);
}

/** Some milliseconds of work. It looks at `cancelled` now and then, so its thread need not be killed. */
function countPrimes(from: number, context: Context): number {
  let primes = 0;
  for (let n = from; n < from + 40_000; n++) {
    if (n % 1000 === 0 && context.cancelled) break;
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n) primes++;
  }
  return primes;
}

await using pool = new Pool({ queue: 8 });
(await pool.ready()).unwrap();

const deadline = Date.now() + budget;
const count = { done: 0, shed: 0, stopped: 0 };

async function produce(producer: number): Promise<void> {
  for (let job = 0; job < JOBS_EACH; job++) {
    // While the queue is full this waits, and the deadline covers that wait too.
    const result = await pool.run(countPrimes, 1_000_000 + 40_000 * (producer * JOBS_EACH + job), { deadline });
    if (result.ok) count.done++;
    else if (result.val.kind === 'timeout') count[result.val.started ? 'stopped' : 'shed']++;
    else throw result.val;
  }
}

await Promise.all(Array.from({ length: PRODUCERS }, (_, producer) => produce(producer)));
console.log(`done: ${count.done}`);
console.log(`late: ${count.shed + count.stopped} (${count.shed} never began, ${count.stopped} stopped while running)`);
