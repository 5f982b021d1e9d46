// A job queue: N workers take jobs from one channel and put their results on another.
// Usage: node examples/dist/job-queue/main.js [WORKERS]
import { bounded, type Receiver, type Sender, unbounded } from '@sluice/channel';
import { scope } from '@sluice/pool';

const workers = Number(process.argv[2] ?? 4);
if (!Number.isInteger(workers) || workers < 1) {
  console.error('Usage: job-queue [WORKERS], where WORKERS is a whole number from 1');
  process.exit(2);
}

interface Count {
  limit: number;
  primes: number;
  worker: number;
}

/** Runs on a thread of its own, and so sees only its input. The loop ends when the queue is closed and empty. */
function countPrimes({ queue, results, worker }: { queue: Receiver<number>; results: Sender<Count>; worker: number }) {
  for (const limit of queue) {
    const composite = new Uint8Array(limit);
    let primes = 0;
    for (let n = 2; n < limit; n++) {
      if (composite[n]) continue;
      primes++;
      for (let multiple = n * n; multiple < limit; multiple += n) composite[multiple] = 1;
    }
    results.sendSync({ limit, primes, worker });
  }
}

const outcome = await scope(async (threads) => {
  const [jobs, queue] = bounded<number>(2);
  const [results, counts] = unbounded<Count>();
  for (let worker = 1; worker <= workers; worker++) {
    threads.spawn(countPrimes, { queue: queue.clone(), results: results.clone(), worker });
  }
  // Only the workers hold these ends now, so `counts` closes when the last of them is done.
  queue.drop();
  results.drop();

  // Each send waits while the queue is full.
  for (let job = 1; job <= 10; job++) await jobs.send(job * 100_000);
  jobs.drop();

  for await (const { limit, primes, worker } of counts)
    console.log(`worker ${worker}: ${primes} primes below ${limit}`);
});
outcome.unwrap();
