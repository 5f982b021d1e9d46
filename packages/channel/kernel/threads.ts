// The table of threads: who this thread is, and who cleans up after a dead one.
import { HEAP_SERIAL, THREAD_ENTERING, THREAD_ID, THREAD_INBOX, THREAD_STATE, THREAD_TID } from './layout';
import { exchange, increment, publish, set } from './memory';

/** The address of this thread's record. */
export let me = 0;

export function inbox(): i32 {
  return me + THREAD_INBOX;
}

/** Step: takes a thread record, if it is free. */
export function enter(thread: i32, id: i32, tid: i32): bool {
  if (exchange(thread + THREAD_STATE, 0, THREAD_ENTERING) !== 0) return false;
  me = thread;
  set(thread + THREAD_ID, id);
  set(thread + THREAD_TID, tid);
  publish(thread + THREAD_STATE, (increment(HEAP_SERIAL) & 0x3fffffff) + 1);
  return true;
}

/** Step: becomes the one reaper of a dead thread, if its state is still `state`. */
export function claimThread(thread: i32, state: i32): bool {
  return exchange(thread + THREAD_STATE, state, -me) === state;
}

/** Step: frees the record of a thread that owns nothing any more. */
export function freeThread(thread: i32): void {
  publish(thread + THREAD_STATE, 0);
}
