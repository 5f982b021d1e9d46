// Work that other threads need of this one even while it blocks, such as passing on their output.

/** Says whether it found anything to do. It runs in the middle of a blocking call, so it must not wait, nor run a user's code. */
export type BlockedHook = () => boolean;

const SHORTEST_REST_MS = 0.1;

/** A thread that sleeps in a blocking call wakes now and then to run these. */
export const blockedHooks: Set<BlockedHook> = new Set();

/** Runs the hooks, and returns how long to sleep before the next run: twice `lastRestMs` if there was nothing to do. */
export function runBlockedHooks(lastRestMs: number): number {
  if (blockedHooks.size === 0) return Number.POSITIVE_INFINITY;
  let restMs = Math.max(2 * lastRestMs, SHORTEST_REST_MS);
  for (const hook of blockedHooks) if (hook()) restMs = SHORTEST_REST_MS;
  return restMs;
}
