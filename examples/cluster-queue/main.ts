// Work across machines: a producer fills a BullMQ queue, and processes that stand for machines empty it.
// Kill one of them while it runs, and the others finish its jobs.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { Semaphore } from '@sluice/channel';
import { Queue, QueueEvents } from 'bullmq';
import { startRedis } from './redis.js';
import type { Request } from './request.js';

const USAGE = 'Usage: npm run cluster-queue -- [--redis URL] [--processes 3] [--jobs 40] [--timeout 60000]';
const MOST_IN_FLIGHT = 12;

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

function readOptions(): { url: string | undefined; processes: number; jobs: number; timeout: number } {
  const text = { type: 'string' } as const;
  const { values } = parseArgs({ options: { redis: text, processes: text, jobs: text, timeout: text } });
  const count = (name: keyof typeof values, otherwise: number): number => {
    const value = Number(values[name] ?? otherwise);
    if (!Number.isInteger(value) || value < 1) throw new Error(`--${name} must be a whole number, at least 1.`);
    return value;
  };
  return {
    url: values.redis,
    processes: count('processes', 3),
    jobs: count('jobs', 40),
    timeout: count('timeout', 6e4),
  };
}

process.once('SIGTERM', () => process.exit(1));
const options = await Promise.resolve()
  .then(readOptions)
  .catch((error: Error) => fail(`${error.message}\n${USAGE}`));
const url = options.url ?? (await startRedis().catch((error: Error) => fail(error.message)));

const name = `sluice-example-${crypto.randomUUID()}`;
const queue = new Queue<Request, number>(name, { connection: { url } });
queue.on('error', (error) => fail(`Cannot use Redis: ${error.message}`));
const events = new QueueEvents(name, { connection: { url } });
events.on('stalled', ({ jobId }) => console.log(`job ${jobId} lost its process, and is queued again`));
await Promise.all([queue.waitUntilReady(), events.waitUntilReady()]);
queue.setMaxListeners(MOST_IN_FLIGHT + 10);

const consumers = Array.from({ length: options.processes }, () =>
  fork(new URL('./consumer.js', import.meta.url), [url, name]),
);
const allEnded = Promise.all(consumers.map((consumer) => once(consumer, 'exit')));

let completed = 0;
async function request(id: number): Promise<void> {
  const limit = 500_000 + 5000 * id;
  const job = await queue.add('count', { limit, deadline: Date.now() + options.timeout }, { attempts: 3 });
  try {
    console.log(`job ${job.id}: ${await job.waitUntilFinished(events)} primes below ${limit}`);
    completed++;
  } catch (error) {
    console.log(`job ${job.id}: ${(error as Error).message}`);
  }
}

// Backpressure: the producer makes a job only when an earlier one has finished.
async function produce(): Promise<true> {
  const inFlight = new Semaphore(MOST_IN_FLIGHT);
  for (let id = 0; id < options.jobs; id++) {
    const permit = (await inFlight.acquire()).unwrap();
    request(id).finally(() => permit.release());
  }
  (await inFlight.acquire({ permits: MOST_IN_FLIGHT })).unwrap().release();
  return true;
}
if ((await Promise.race([produce(), allEnded])) !== true) fail('No process is left to run the jobs.');

for (const consumer of consumers) consumer.kill();
await allEnded;
await queue.obliterate({ force: true });
console.log(`${completed} of ${options.jobs} jobs completed`);
process.exit(completed === options.jobs ? 0 : 1);
