// What runs on each machine: BullMQ hands out the jobs, and a Pool runs them under their deadlines.
// Usage: node consumer.js REDIS_URL QUEUE
import { defaultThreads, Pool, tasks } from '@sluice/pool';
import { type Job, UnrecoverableError, Worker } from 'bullmq';
import type { Request } from './request.js';

const [url = '', queue = ''] = process.argv.slice(2);
const work = tasks<typeof import('./work.js')>(new URL('./work.js', import.meta.url));
const threads = defaultThreads();
const pool = new Pool({ threads, order: 'deadline', grace: 50 });

async function run({ id, data }: Job<Request>): Promise<number> {
  console.log(`process ${process.pid} takes job ${id}`);
  const result = await pool.run(work.countPrimes, data.limit, { deadline: data.deadline });
  if (result.ok) return result.val;
  // A late job stays late. After any other failure BullMQ tries again, maybe on another machine.
  throw result.val.kind === 'timeout' ? new UnrecoverableError('missed its deadline') : result.val;
}

const worker = new Worker(queue, run, {
  connection: { url },
  // Backpressure: take only what the threads can start, and leave the rest in Redis for other machines.
  concurrency: threads,
  // The work is off this thread, which is always free to renew a lock. So locks can be short, and the
  // jobs of a dead process go to another one within seconds.
  lockDuration: 5000,
  stalledInterval: 1000,
  maxStalledCount: 3,
});
worker.on('error', (error) => console.error(`process ${process.pid}: ${error.message}`));

async function shutDown(): Promise<void> {
  await worker.close();
  await pool.close();
  process.exit();
}
process.once('SIGTERM', shutDown);
// The process that forked this one is gone, and maybe its Redis too.
process.once('disconnect', () => process.exit(1));
