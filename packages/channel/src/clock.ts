// Keeping `now()` on one scale in all threads. Off Node, a thread's clock starts from the wall clock and runs on by
// itself. So once the wall clock has been stepped, or the machine has slept, a new thread would differ from the old ones.
import { now, wallClock } from '#platform';
import { shiftPerformanceClock } from './platform/unfaked.js';

/** How far the clocks of two threads may be apart. In a browser each has an origin of its own, blurred on purpose. */
export const SKEW_MS = 2;

/** How far this thread's clock is ahead of the wall clock, which all threads read alike. */
export function clockLead(): number {
  // A pause between the two readings makes the lead smaller, so the largest of a few is the best.
  return Math.max(now() - wallClock(), now() - wallClock(), now() - wallClock());
}

/** Sets the clock of a new thread by another thread's `clockLead()`. Node's needs no setting, and ignores this. */
export function adoptClock(lead: number): void {
  const behind = lead - clockLead();
  if (Math.abs(behind) > SKEW_MS) shiftPerformanceClock(behind);
}
