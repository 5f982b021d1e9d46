// A server's load: jobs arrive on a timer, with pauses between. Usage: server.js CONTENDER JOB_MS PERIOD_MS COUNT
// Prints, in nanoseconds a job, the process's CPU time and the delay, both less the job's own time.
import { openPool } from './pools.js';
import { printSample } from './sample.js';

const [contender, ...numbers] = process.argv.slice(2);
const [jobMs, periodMs, count] = numbers.slice(0, 3).map(Number);
const { call, resultOf } = await openPool(contender, 'occupy');

/** The delay of each job, in milliseconds. */
function serve(count: number): Promise<number[]> {
  const delays: number[] = [];
  let started = 0;
  return new Promise((resolve) => {
    const timer = setInterval(async () => {
      if (++started === count) clearInterval(timer);
      const start = performance.now();
      const own = resultOf<number>(await call(jobMs));
      if (!(own >= jobMs)) throw new Error(`A job of ${jobMs} ms gave ${own}`);
      if (delays.push(performance.now() - start - own) === count) resolve(delays);
    }, periodMs);
  });
}

// A server has been up for long, so its code is compiled. At the timer's pace that would take many seconds.
for (let warmUp = 0; warmUp < 3000; warmUp++) await Promise.all([call(0), call(0)]);
await serve(Math.ceil(count / 5));

const before = process.cpuUsage();
const delays = (await serve(count)).sort((a, b) => a - b);
const { user, system } = process.cpuUsage(before);
const percentile = (share: number): number => delays[Math.ceil(share * count) - 1] * 1e6;
printSample({ cpu: ((user + system) * 1e3) / count - jobMs * 1e6, median: percentile(0.5), p99: percentile(0.99) });
