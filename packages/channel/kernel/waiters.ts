// Wait queues, and the states of a waiter. It is WAITING, and then either CANCELLED by its owner, or CLAIMED and served
// within one step of another call. Both begin with a compare-and-swap on its state, so exactly one of them happens. A
// queue is a ring of wait entries, guarded by its channel's send lock.
import {
  AGAIN,
  ASYNC_KIND,
  BUSY,
  CANCELLED,
  CHANNEL_JOINED,
  CLAIMED,
  ENTRY_CHANNEL,
  ENTRY_NEXT_READY,
  ENTRY_PREVIOUS,
  ENTRY_QUEUE,
  ENTRY_STATE,
  ENTRY_WAITER,
  KIND,
  NEXT,
  OK,
  OWNER,
  THREAD_ASYNC_FUTEX,
  THREAD_READY,
  THREAD_SYNC_FUTEX,
  WAITING,
} from './layout';
import { add, exchange, get, notify, observe, publish, set, swap } from './memory';

/** The futex of the waiter that this step served. */
let futex = 0;

export function enqueue(channel: i32, queue: i32, entry: i32, waiter: i32): void {
  const first = get(channel + queue);
  const last = first === 0 ? entry : get(first + ENTRY_PREVIOUS);
  add(channel + CHANNEL_JOINED, 1);
  set(entry + ENTRY_WAITER, waiter);
  set(entry + ENTRY_CHANNEL, channel);
  set(entry + ENTRY_QUEUE, queue);
  set(entry + ENTRY_PREVIOUS, last);
  set(last + NEXT, entry);
  set(entry + NEXT, first === 0 ? entry : first);
  set(first === 0 ? channel + queue : first + ENTRY_PREVIOUS, entry);
}

function dequeue(entry: i32): void {
  const queue = get(entry + ENTRY_CHANNEL) + get(entry + ENTRY_QUEUE);
  const next = get(entry + NEXT);
  const previous = get(entry + ENTRY_PREVIOUS);
  if (get(queue) === entry) set(queue, next === entry ? 0 : next);
  set(previous + NEXT, next);
  set(next + ENTRY_PREVIOUS, previous);
}

/** Removes an entry whose waiter waits no more. Its owner may reuse it as soon as it sees the last store. */
export function evict(entry: i32): void {
  dequeue(entry);
  publish(entry + ENTRY_CHANNEL, 0);
}

/** OK if the entry's waiter is now this step's to serve; AGAIN if it had left, and the entry was evicted. */
export function claim(entry: i32): i32 {
  const state = exchange(get(entry + ENTRY_WAITER) + ENTRY_STATE, WAITING, CLAIMED);
  if (state === WAITING) return OK;
  if (state === CLAIMED) return BUSY;
  evict(entry);
  return AGAIN;
}

/** Lets a claimed waiter wait on. */
export function unclaim(entry: i32): void {
  publish(get(entry + ENTRY_WAITER) + ENTRY_STATE, WAITING);
}

/** Ends the wait of a claimed waiter. Nothing may touch the entry afterwards. */
export function serve(entry: i32, outcome: i32): void {
  const waiter = get(entry + ENTRY_WAITER);
  const thread = get(waiter + OWNER);
  const isAsync = get(waiter + KIND) === ASYNC_KIND;
  dequeue(entry);
  set(entry + ENTRY_CHANNEL, 0);
  // The owner reads ENTRY_NEXT_READY only once the state is no longer CLAIMED.
  if (isAsync) set(waiter + ENTRY_NEXT_READY, swap(thread + THREAD_READY, waiter));
  publish(waiter + ENTRY_STATE, entry | outcome);
  futex = thread + (isAsync ? THREAD_ASYNC_FUTEX : THREAD_SYNC_FUTEX);
}

/**
 * Ends a step that may have served a waiter, after its locks are released, by waking that thread. A thread sets its
 * futex and then reads its state before it sleeps; `serve` wrote the state and this reads the futex. So at least one of
 * the two sees the other.
 */
export function finish(status: i32): i32 {
  if (futex !== 0) {
    if (observe(futex) !== 0 && swap(futex, 0) !== 0) notify(futex);
    futex = 0;
  }
  return status;
}

/** Step: begins a wait. None of the waiter's entries may be in a queue. */
export function arm(waiter: i32, kind: i32): void {
  set(waiter + KIND, kind);
  set(waiter + ENTRY_STATE, WAITING);
}

/** Step: ends a wait unless it has been served. Returns the state after; if that is CLAIMED, call again. */
export function cancel(waiter: i32): i32 {
  let state = observe(waiter + ENTRY_STATE);
  if (state === WAITING) state = exchange(waiter + ENTRY_STATE, WAITING, CANCELLED);
  return state === WAITING ? CANCELLED : state;
}
