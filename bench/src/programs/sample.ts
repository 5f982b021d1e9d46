// How every measured program warms up, times itself and reports to the runner.
import { writeSync } from 'node:fs';

/** One measurement, in the unit of its scenario. */
export interface Sample {
  cost: number;
  /** The most memory that the process held. */
  peakMb?: number;
}

/** The runner reads the last line of standard output. */
export function printSample(cost: number): void {
  const sample: Sample = { cost, peakMb: process.resourceUsage().maxRSS / 1024 };
  writeSync(1, `${JSON.stringify(sample)}\n`);
}

/** Milliseconds on a clock that all threads share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export async function millisecondsOf(work: () => unknown): Promise<number> {
  const start = now();
  await work();
  return now() - start;
}

/**
 * Prints the nanoseconds of one operation, and exits. `run` returns the milliseconds that `count` of them took.
 * It warms up in several passes, since V8 throws a loop's optimised code away when it first reaches the lines after
 * the loop, and again for those before it.
 */
export async function sampleOperations(count: number, run: (count: number) => Promise<number>): Promise<never> {
  for (let pass = 0; pass < 4; pass++) await run(Math.floor(count / 8));
  printSample(((await run(count)) * 1e6) / count);
  process.exit(0);
}
