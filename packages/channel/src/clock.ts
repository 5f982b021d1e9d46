// Keeping `now()` on one scale in all threads. Off Node, a thread's clock starts from the wall clock and runs on by
// itself. So once the wall clock has been stepped, or the machine has slept, a new thread would differ from the old ones.
import { now, wallClock } from '#platform';
import { HEAP_CLOCK_LEAD } from './generated/layout.js';
import { f64 } from './heap/memory.js';
import { shiftPerformanceClock } from './platform/unfaked.js';

/** How far the clocks of two threads may be apart. In a browser each has an origin of its own, blurred on purpose. */
export const SKEW_MS = 2;

/** How far this thread's clock is ahead of the wall clock, which all threads read alike. */
function clockLead(): number {
  // A pause between the two readings makes the lead smaller, so the largest of a few is the best.
  return Math.max(now() - wallClock(), now() - wallClock(), now() - wallClock());
}

/** Leaves the time in the heap, for a thread that is about to join it. */
export function publishClock(): void {
  f64[HEAP_CLOCK_LEAD >> 3] = clockLead();
}

/** Sets the clock of a new thread by the one last published. Node's needs no setting, and ignores this. */
export function adoptClock(): void {
  const behind = f64[HEAP_CLOCK_LEAD >> 3] - clockLead();
  if (Math.abs(behind) > SKEW_MS) shiftPerformanceClock(behind);
}
