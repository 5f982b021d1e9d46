// When a pool and its threads spin, pause, and let their event loops turn.
import { now } from '@sluice/channel/internal';

/** Longer than a thread takes to wake in its event loop; else two that both slept once would do so for each job. */
export const SPIN_MS = 0.2;
/** With this many jobs under way, throughput counts for more than the microseconds of any one. */
export const CROWD = 32;
const LINGER_MS = 0.02;

/** Lets messages gather. Taking each as it comes pulls the sender's cache lines away for every one. */
export function linger(): void {
  for (const until = now() + LINGER_MS; now() < until; );
}

/** How long a chain of work that is always ready may keep timers and I/O waiting. */
const MAX_TURN_MS = 2;

let turnBegan: number | undefined;

function endTurn(): void {
  turnBegan = undefined;
}

/** Whether the caller should go on from `setImmediate`. `time` is `now()`. */
export function turnIsOver(time: number): boolean {
  if (turnBegan !== undefined) return time - turnBegan > MAX_TURN_MS;
  turnBegan = time;
  setImmediate(endTurn);
  return false;
}
