// What the pools' threads run.

export const increment = (n: number): number => n + 1;
export const echo = (value: unknown): unknown => value;

export const double = (n: number): number => n * 2;
export const doubleAll = (batch: number[]): number[] => batch.map(double);
export const sumOfDoubles = (batch: number[]): number => batch.reduce((sum, n) => sum + double(n), 0);

/** Keeps a core busy for `ms`, and returns how long it really took. */
export function occupy(ms: number): number {
  const start = performance.now();
  let elapsed = 0;
  while (elapsed < ms) elapsed = performance.now() - start;
  return elapsed;
}

/** A hash of so many steps, each of which needs the one before. */
export function hash(steps: number): number {
  let state = steps;
  for (let step = 0; step < steps; step++) state = Math.imul(state, 0x01000193) ^ step;
  return state;
}

export const incrementLater = async (n: number): Promise<number> => n + 1;

/** Lets the caller tell which thread ran the job. */
export const withThread = (n: number, { thread }: { thread: number }): number => n + thread;
