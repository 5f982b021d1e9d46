// How every measured program warms up, times itself and reports to the runner.
import { writeSync } from 'node:fs';

/** One measurement, in the unit of its scenario. */
export interface Sample {
  /** A program that measures several rows gives a figure for each, under the row's key. */
  cost: number | Record<string, number>;
  /** The most memory that the process held. */
  peakMb?: number;
}

/** Carries out `count` operations, and returns the milliseconds that they took. */
export type Pass = (count: number) => Promise<number>;

const WARM_UP_MS = 200;
const TIMED_MS = 80;
const COMPILE_MS = 75;
const FEWEST = 4;

/** Reports to the runner, which reads standard output, and exits. */
export function printSample(cost: Sample['cost']): never {
  const sample: Sample = { cost, peakMb: process.resourceUsage().maxRSS / 1024 };
  writeSync(1, `${JSON.stringify(sample)}\n`);
  process.exit(0);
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
 * Reports the nanoseconds of one operation among `count`. It warms up in several passes, since V8 throws a loop's optimised
 * code away when it first reaches the lines after the loop, and again for those before it.
 * Each of the `threads` has its code compiled on its own, so many need longer.
 */
export async function sampleOperations(count: number, pass: Pass, threads = 1): Promise<never> {
  for (let passes = 0, spent = 0; passes < 4 || spent < threads * COMPILE_MS; passes++) {
    spent += await pass(Math.floor(count / 8));
  }
  printSample(((await pass(count)) * 1e6) / count);
}

/** The nanoseconds of one operation of unknown cost. It warms up in growing passes, which also show how many to time. */
export async function timeUnsized(pass: Pass): Promise<number> {
  // The first pass may start threads and make values, which warms nothing up.
  let each = await pass(1);
  const countFor = (ms: number): number => Math.ceil(ms / each);
  for (let spent = 0, count = 2; spent < WARM_UP_MS; count = Math.min(4 * count, countFor(WARM_UP_MS / 3))) {
    const elapsed = await pass(count);
    spent += elapsed;
    each = elapsed / count;
  }
  const count = Math.max(FEWEST, countFor(TIMED_MS));
  return ((await pass(count)) * 1e6) / count;
}

/** Measures one row after another, and reports them together. */
export async function sampleRows(keys: string[], measure: (key: string) => Promise<number>): Promise<never> {
  const costs: Record<string, number> = {};
  // The first row would otherwise pay for compiling the code that all of them share, which takes most of a second.
  for (let warmUp = 0; warmUp < 3; warmUp++) await measure(keys[0]);
  for (const key of keys) costs[key] = await measure(key);
  printSample(costs);
}
