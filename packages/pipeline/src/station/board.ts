// A few words of memory that a thread shares with the one that gives it work. Both use plain loads
// and stores: an `Atomics` call for each item would cost more than a cheap task does.

/** Changes when the thread should look up from its loop: to check the time, or to stop. */
export const NUDGE = 0;
/** The job, the count of its items begun, and the stage of the latest call: all that a dead thread leaves behind. */
export const JOB = 1;
export const BEGUN = 2;
export const STAGE = 3;

export function createBoard(): Int32Array {
  // Two cache lines, so that the words of two threads never lie on one.
  return new Int32Array(new SharedArrayBuffer(128));
}
