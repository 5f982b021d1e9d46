// All async waiters of a thread share one `Atomics.waitAsync`. Whoever serves one pushes it on the thread's ready
// stack, and rings if the thread has gone to sleep.
import { afterMicrotasks, canBlock, keepAlive } from '#platform';
import { CLAIMED, LINK_NEXT_READY, LINK_STATE, THREAD_ASYNC_BELL, THREAD_READY } from '../generated/layout.js';
import { hasLeft, kernel, me } from '../heap/kernel.js';
import { i32, read } from '../heap/memory.js';
import { backOff } from '../heap/retry.js';
import { SWEEP_MS, sweep } from '../heap/threads.js';
import type { Sleeper } from './sleepers.js';
import { Spinner } from './spinner.js';

type WaitAsync = (array: Int32Array, index: number, value: number) => { value: string | Promise<string> };

const { setInterval, clearInterval, setTimeout } = globalThis;
/** Older browsers lack it, and poll. */
const waitAsync: WaitAsync =
  Reflect.get(Atomics, 'waitAsync') ?? (() => ({ value: new Promise((resolve) => setTimeout(resolve, 1, 'ok')) }));

const MOST_BLANKS = 64;

const resolved = Promise.resolve();
const spinner = new Spinner();
/** By the address of their waiters. Addresses come round again, so entries are blanked: deleting would rehash. */
const parked = new Map<number, Sleeper | undefined>();
let parkedCount = 0;
/** Served, and taken off the ready stack. */
let due: Sleeper[] = [];
/** How many waits keep the process alive. */
let keepers = 0;
/** Runs while anyone waits: it holds the event loop open, which `waitAsync` does not, and looks for dead threads. */
let heartbeat: ReturnType<typeof setInterval> | undefined;
let isHolding = false;
let isListening = false;
let isScheduled = false;

function hasNews(): boolean {
  return kernel.observe(me + THREAD_READY) !== 0;
}

/** Empties the ready stack. A served waiter may be reused only after this. */
export function gather(): void {
  if (!hasNews()) return;
  const served: Sleeper[] = [];
  for (let waiter = Atomics.exchange(i32, (me + THREAD_READY) >> 2, 0); waiter !== 0; ) {
    for (let collisions = 0; kernel.observe(waiter + LINK_STATE) === CLAIMED; collisions++) backOff(collisions);
    const sleeper = parked.get(waiter);
    if (sleeper !== undefined) served.push(sleeper);
    waiter = read(waiter + LINK_NEXT_READY);
  }
  for (let i = served.length - 1; i >= 0; i--) due.push(served[i]);
  answerSoon();
}

function wakeDue(): boolean {
  gather();
  if (due.length === 0) return false;
  const sleepers = due;
  due = [];
  for (const sleeper of sleepers) sleeper.wake();
  return true;
}

function hold(shall: boolean): void {
  if (heartbeat !== undefined && isHolding !== shall) keepAlive(heartbeat, shall);
  isHolding = shall;
}

function beat(): void {
  if (keepers > 0 || parkedCount > 0) sweep();
  else {
    clearInterval(heartbeat);
    heartbeat = undefined;
  }
}

function goToSleep(): void {
  if (heartbeat === undefined) {
    heartbeat = setInterval(beat, SWEEP_MS);
    isHolding = true;
  }
  hold(keepers > 0);
  if (parkedCount === 0) return;
  const bell = (me + THREAD_ASYNC_BELL) >> 2;
  Atomics.store(i32, bell, 1);
  if (hasNews()) answerSoon();
  else if (!isListening) {
    isListening = true;
    Promise.resolve(waitAsync(i32, bell, 1).value).then(() => {
      isListening = false;
      answerSoon();
    });
  }
}

function answer(): void {
  if (hasLeft) return;
  // What was woken runs first, and may well serve or start other waits.
  if (wakeDue()) resolved.then(answer);
  else if (keepers > 0 || parkedCount > 0) afterMicrotasks(idle);
  else isScheduled = false;
}

function idle(): void {
  isScheduled = false;
  if (hasLeft) return;
  const maySpin = canBlock && keepers > 0 && parkedCount > 0;
  if (due.length > 0 || hasNews() || (maySpin && spinner.spin(hasNews, undefined, Number.POSITIVE_INFINITY))) {
    answerSoon();
  } else goToSleep();
}

/** Looks at the ready stack in a microtask. A wait that this thread itself has served then needs no bell. */
export function answerSoon(): void {
  if (isScheduled || (keepers === 0 && parkedCount === 0 && due.length === 0)) return;
  isScheduled = true;
  resolved.then(answer);
}

/** With a waiter of 0, it only keeps the process alive. */
export function park(waiter: number, sleeper: Sleeper, keepsAlive: boolean): void {
  if (waiter !== 0) {
    parked.set(waiter, sleeper);
    parkedCount++;
  }
  if (keepsAlive) keepers++;
  answerSoon();
}

export function unpark(waiter: number, keptAlive: boolean): void {
  if (waiter !== 0) {
    parked.set(waiter, undefined);
    if (--parkedCount === 0 && parked.size > MOST_BLANKS) parked.clear();
  }
  if (keptAlive && --keepers === 0) hold(false);
}
