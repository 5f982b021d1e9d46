// What other threads need of this one even while it blocks.

/** Says whether it found anything to do. It runs in the middle of a blocking call, so it must not wait, nor run a user's code. */
export type Chore = () => boolean;

const SHORTEST_REST_MS = 0.1;

/** A thread that blocks does these now and then. */
export const chores: Set<Chore> = new Set();

/** Does the chores, and returns how long to rest: twice as long as `lastRestMs` if there was nothing to do. */
export function doChores(lastRestMs: number): number {
  if (chores.size === 0) return Number.POSITIVE_INFINITY;
  let restMs = Math.max(2 * lastRestMs, SHORTEST_REST_MS);
  for (const chore of chores) if (chore()) restMs = SHORTEST_REST_MS;
  return restMs;
}
