// The table of threads: who this thread is, and who cleans up after a dead one.
import {
  HEAP_SERIAL,
  HEAP_THREAD_BYTES,
  THREAD_ANSWERED,
  THREAD_ASKED,
  THREAD_BLOCKED_SINCE,
  THREAD_BYTES,
  THREAD_ENTERING,
  THREAD_ID,
  THREAD_IDLE_SINCE,
  THREAD_INBOX,
  THREAD_STATE,
  THREAD_TID,
  THREADS,
} from './layout';
import { exchange, increment, observe, publish, set } from './memory';

/** The address of this thread's record. */
export let me = 0;

export function inbox(): i32 {
  return me + THREAD_INBOX;
}

/** Step: takes a thread record, if it is free. A thread must try them in order, from the first. */
export function enter(thread: i32, id: i32, tid: i32): bool {
  exchange(HEAP_THREAD_BYTES, thread - THREADS, thread - THREADS + THREAD_BYTES);
  if (exchange(thread + THREAD_STATE, 0, THREAD_ENTERING) !== 0) return false;
  set(thread + THREAD_BLOCKED_SINCE, 0);
  set(thread + THREAD_IDLE_SINCE, 0);
  set(thread + THREAD_ANSWERED, observe(thread + THREAD_ASKED));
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
