// Wakes the async calls of this thread. They share one `Atomics.waitAsync`: whoever serves a waiter pushes it on the
// thread's ready stack, and notifies the thread's futex if it has gone to sleep.
import { afterMicrotasks, canBlock, clearTimer, keepAlive, setTimer } from '#platform';
import { checkForDeadlock } from '../diagnostics/deadlock.js';
import { LoopReference, markActive } from '../diagnostics/idleness.js';
import { CLAIMED, ENTRY_NEXT_READY, ENTRY_STATE, THREAD_ASYNC_FUTEX, THREAD_READY } from '../generated/layout.js';
import { hasLeft, kernel, me } from '../heap/kernel.js';
import { i32, read, waitAsync } from '../heap/memory.js';
import { backOff } from '../heap/retry.js';
import { SWEEP_MS, sweep } from '../heap/threads.js';
import { Spinner } from './backoff.js';
import type { Waker } from './wakers.js';

/** Older browsers poll. */
const waitOrPoll = waitAsync ?? (() => ({ value: new Promise((resolve) => setTimer(() => resolve('ok'), 1)) }));

const MOST_BLANKS = 64;

const resolved = Promise.resolve();
const spinner = new Spinner();
/**
 * By the address of their waiters. Addresses are used again, so a value is set to undefined: deleting its key would
 * rehash the map.
 */
const parked = new Map<number, Waker | undefined>();
let parkedCount = 0;
/** Served, and taken off the ready stack. */
let due: Waker[] = [];
/** How many waits keep the process alive. */
let keepAliveCount = 0;
/** Runs while anyone waits: it holds the event loop open, which `waitAsync` does not, and looks for dead threads. */
let heartbeat: ReturnType<typeof setTimer> | undefined;
const loopReference = new LoopReference((shall) => heartbeat !== undefined && keepAlive(heartbeat, shall));
/** Whether no wait has begun since the last beat. */
let isQuiet = false;
let isListening = false;
let isScheduled = false;

function hasServedWaiters(): boolean {
  return kernel.observe(me + THREAD_READY) !== 0;
}

/** Empties the ready stack. A served waiter may be reused only after this. */
export function drainReadyStack(): void {
  if (!hasServedWaiters()) return;
  const served: Waker[] = [];
  for (let waiter = Atomics.exchange(i32, (me + THREAD_READY) >> 2, 0); waiter !== 0; ) {
    for (let collisions = 0; kernel.observe(waiter + ENTRY_STATE) === CLAIMED; collisions++) backOff(collisions);
    const waker = parked.get(waiter);
    if (waker !== undefined) served.push(waker);
    waiter = read(waiter + ENTRY_NEXT_READY);
  }
  for (let i = served.length - 1; i >= 0; i--) due.push(served[i]);
  pollSoon();
}

function wakeDue(): boolean {
  drainReadyStack();
  if (due.length === 0) return false;
  const wakers = due;
  due = [];
  for (const waker of wakers) waker.wake();
  return true;
}

function beat(): void {
  if (keepAliveCount > 0 || parkedCount > 0) {
    sweep();
    if (isQuiet) checkForDeadlock();
    isQuiet = true;
  } else {
    clearTimer(heartbeat);
    heartbeat = undefined;
  }
}

function goToSleep(): void {
  if (heartbeat === undefined) {
    heartbeat = setTimer(beat, SWEEP_MS, true);
    keepAlive(heartbeat, false);
  }
  loopReference.set(keepAliveCount > 0);
  if (parkedCount === 0) return;
  const futex = (me + THREAD_ASYNC_FUTEX) >> 2;
  Atomics.store(i32, futex, 1);
  if (hasServedWaiters()) pollSoon();
  else if (!isListening) {
    isListening = true;
    Promise.resolve(waitOrPoll(i32, futex, 1).value).then(() => {
      isListening = false;
      pollSoon();
    });
  }
}

function poll(): void {
  if (hasLeft) return;
  // What was woken runs first, and may well serve or start other waits.
  if (wakeDue()) resolved.then(poll);
  else if (keepAliveCount > 0 || parkedCount > 0) afterMicrotasks(idle);
  else isScheduled = false;
}

function idle(): void {
  isScheduled = false;
  if (hasLeft) return;
  const maySpin = canBlock && keepAliveCount > 0 && parkedCount > 0;
  if (
    due.length > 0 ||
    hasServedWaiters() ||
    (maySpin && spinner.spin(hasServedWaiters, undefined, Number.POSITIVE_INFINITY))
  ) {
    pollSoon();
  } else goToSleep();
}

/** Looks at the ready stack in a microtask. A wait that this thread itself has served then needs no futex. */
export function pollSoon(): void {
  if (isScheduled || (keepAliveCount === 0 && parkedCount === 0 && due.length === 0)) return;
  isScheduled = true;
  resolved.then(poll);
}

/** With a waiter of 0, it only keeps the process alive. */
export function park(waiter: number, waker: Waker, keepsAlive: boolean): void {
  isQuiet = false;
  markActive();
  if (waiter !== 0) {
    parked.set(waiter, waker);
    parkedCount++;
  }
  if (keepsAlive) keepAliveCount++;
  pollSoon();
}

export function unpark(waiter: number, keptAlive: boolean): void {
  markActive();
  if (waiter !== 0) {
    parked.set(waiter, undefined);
    if (--parkedCount === 0 && parked.size > MOST_BLANKS) parked.clear();
  }
  if (keptAlive && --keepAliveCount === 0) loopReference.set(false);
}
