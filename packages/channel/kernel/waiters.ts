// Queues of links, and the life of a waiter: WAITING, then either CANCELLED by its owner, or CLAIMED and served
// within one step of another call. Both begin with a CAS on its state, so exactly one of them happens.
// A queue is a ring of links, guarded by its channel's send gate.
import {
  AGAIN,
  ASYNC_KIND,
  BUSY,
  CANCELLED,
  CLAIMED,
  KIND,
  LINK_CHANNEL,
  LINK_NEXT_READY,
  LINK_PREVIOUS,
  LINK_QUEUE,
  LINK_STATE,
  LINK_WAITER,
  NEXT,
  OK,
  OWNER,
  THREAD_ASYNC_BELL,
  THREAD_READY,
  THREAD_SYNC_BELL,
  WAITING,
} from './layout';
import { exchange, get, notify, observe, publish, set, swap } from './memory';

/** The bell of the waiter that this step served. */
let bell = 0;

export function enqueue(channel: i32, queue: i32, link: i32, waiter: i32): void {
  const first = get(channel + queue);
  const last = first === 0 ? link : get(first + LINK_PREVIOUS);
  set(link + LINK_WAITER, waiter);
  set(link + LINK_CHANNEL, channel);
  set(link + LINK_QUEUE, queue);
  set(link + LINK_PREVIOUS, last);
  set(last + NEXT, link);
  set(link + NEXT, first === 0 ? link : first);
  set(first === 0 ? channel + queue : first + LINK_PREVIOUS, link);
}

function dequeue(link: i32): void {
  const queue = get(link + LINK_CHANNEL) + get(link + LINK_QUEUE);
  const next = get(link + NEXT);
  const previous = get(link + LINK_PREVIOUS);
  if (get(queue) === link) set(queue, next === link ? 0 : next);
  set(previous + NEXT, next);
  set(next + LINK_PREVIOUS, previous);
}

/** Removes a link whose waiter waits no more. Its owner may reuse it as soon as it sees the last store. */
export function evict(link: i32): void {
  dequeue(link);
  publish(link + LINK_CHANNEL, 0);
}

/** OK if the link's waiter is now this step's to serve; AGAIN if it had left, and the link was evicted. */
export function claim(link: i32): i32 {
  const state = exchange(get(link + LINK_WAITER) + LINK_STATE, WAITING, CLAIMED);
  if (state === WAITING) return OK;
  if (state === CLAIMED) return BUSY;
  evict(link);
  return AGAIN;
}

/** Lets a claimed waiter wait on. */
export function unclaim(link: i32): void {
  publish(get(link + LINK_WAITER) + LINK_STATE, WAITING);
}

/** Ends the wait of a claimed waiter. Nothing may touch the link afterwards. */
export function serve(link: i32, outcome: i32): void {
  const waiter = get(link + LINK_WAITER);
  const thread = get(waiter + OWNER);
  const isAsync = get(waiter + KIND) === ASYNC_KIND;
  dequeue(link);
  set(link + LINK_CHANNEL, 0);
  // The owner reads LINK_NEXT_READY only once the state is no longer CLAIMED.
  if (isAsync) set(waiter + LINK_NEXT_READY, swap(thread + THREAD_READY, waiter));
  publish(waiter + LINK_STATE, link | outcome);
  bell = thread + (isAsync ? THREAD_ASYNC_BELL : THREAD_SYNC_BELL);
}

/**
 * Ends a step that may have served a waiter, after its gates are open again. A sleeper sets its bell and then reads
 * its state; `serve` wrote the state and this reads the bell. So one of the two sees the other.
 */
export function finish(status: i32): i32 {
  if (bell !== 0) {
    if (observe(bell) !== 0 && swap(bell, 0) !== 0) notify(bell);
    bell = 0;
  }
  return status;
}

/** Step: begins a wait. None of the waiter's links may be in a queue. */
export function arm(waiter: i32, kind: i32): void {
  set(waiter + KIND, kind);
  set(waiter + LINK_STATE, WAITING);
}

/** Step: ends a wait unless it has been served. Returns the state after; if that is CLAIMED, call again. */
export function cancel(waiter: i32): i32 {
  let state = observe(waiter + LINK_STATE);
  if (state === WAITING) state = exchange(waiter + LINK_STATE, WAITING, CANCELLED);
  return state === WAITING ? CANCELLED : state;
}
