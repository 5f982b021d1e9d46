// How a thread lets the others know that it can do nothing until another thread wakes it. `deadlock.ts` reads that.
//
// A blocked thread says so in its record by itself. One that waits in its event loop has to be asked, and answers only
// once nothing but sluice keeps that loop alive. A thread with a server's socket never answers, and is not asked again.
import {
  ancestors,
  childThreads,
  clearTimer,
  keepAlive,
  listensForSignals,
  nextTurn,
  now,
  setTimer,
  stopWatchingEventLoop,
  watchEventLoop,
} from '#platform';
import {
  THREAD_ANSWERED,
  THREAD_ASKED,
  THREAD_BLOCKED_SINCE,
  THREAD_IDLE_SINCE,
  THREAD_WOKEN_BY,
} from '../generated/layout.js';
import { writeMetadata } from '../heap/cells.js';
import { freePayload } from '../heap/disposal.js';
import { hasLeft, kernel, me } from '../heap/kernel.js';
import { i32, waitAsync } from '../heap/memory.js';

/** The unit of the times in a thread's record. */
const PERIOD_MS = 250;

/**
 * Says what can wake this thread besides the channels that it waits on: the ids of other threads, or undefined if
 * something may do so by itself, such as a time limit. For a blocked thread only undefined counts.
 */
export type WakeSource = (isBlocked: boolean) => readonly number[] | undefined;

export const wakeSources: Set<WakeSource> = new Set();

/** For a WakeSource of a thread that its parent can wake. */
export const PARENT_THREAD: readonly number[] = ancestors.slice(0, 1);

const references = new Set<LoopReference>();
let isListening = false;
/** The last question, from when it is heard until the thread next does something. */
let question = 0;
/** Whether the references are let go, to see if the event loop runs empty. */
let isProbing = false;

/** Never 0. It wraps, so compare by difference. */
export function currentPeriod(): number {
  return Math.floor(now() / PERIOD_MS) | 0 || 1;
}

function publish(field: number, value: number): void {
  Atomics.store(i32, (me + field) >> 2, value);
}

/** Something of sluice's that keeps the event loop alive while this thread waits for another: a timer, a port, a Worker. */
export class LoopReference {
  private isWanted = false;

  private timer: ReturnType<typeof setTimer> | undefined = undefined;

  /**
   * `apply` calls `ref()` or `unref()`, which nothing else may do from now on; without it, a timer that never fires
   * serves. `wokenBy` are the threads that it brings messages from. It counts as unreferenced until `set(true)`.
   */
  constructor(
    private readonly apply: (shall: boolean) => void = (shall) => this.applyToTimer(shall),
    readonly wokenBy: readonly number[] = [],
  ) {
    references.add(this);
  }

  static isAnyWanted(): boolean {
    return [...references].some((reference) => reference.isWanted);
  }

  static setProbing(shall: boolean): void {
    isProbing = shall;
    for (const reference of references) if (reference.isWanted) reference.apply(!shall);
  }

  set(shall: boolean): void {
    if (shall === this.isWanted || !references.has(this)) return;
    markActive();
    this.isWanted = shall;
    this.apply(shall);
    if (!isListening && me !== 0) listen();
  }

  dispose(): void {
    this.set(false);
    references.delete(this);
    clearTimer(this.timer);
    this.timer = undefined;
  }

  private applyToTimer(shall: boolean): void {
    this.timer ??= setTimer(() => {}, 2 ** 30, true);
    keepAlive(this.timer, shall);
  }
}

/** Must be called whenever another thread has woken this one's event loop, before what follows from that. */
export function markActive(): void {
  if (question !== 0) retractAnswer();
}

function retractAnswer(): void {
  if (isProbing) {
    stopWatchingEventLoop();
    LoopReference.setProbing(false);
  }
  if (!hasLeft) {
    publish(THREAD_IDLE_SINCE, 0);
    publish(THREAD_ANSWERED, question);
  }
  question = 0;
}

function answer(): void {
  LoopReference.setProbing(false);
  const wokenBy = [...childThreads, ...[...references].flatMap((reference) => reference.wokenBy)];
  for (const source of wakeSources) {
    const threads = source(false);
    if (threads === undefined) return;
    wokenBy.push(...threads);
  }
  if (hasLeft || listensForSignals()) return;
  try {
    freePayload(me + THREAD_WOKEN_BY);
    writeMetadata(me + THREAD_WOKEN_BY, wokenBy);
  } catch {
    // The heap is full. Without an answer this thread counts as working.
    return;
  }
  if (kernel.observe(me + THREAD_IDLE_SINCE) === 0) publish(THREAD_IDLE_SINCE, currentPeriod());
  publish(THREAD_ANSWERED, question);
}

function probe(asked: number): void {
  if (question === asked && !isProbing && LoopReference.isAnyWanted() && watchEventLoop(answer)) {
    LoopReference.setProbing(true);
  }
}

function listen(): void {
  isListening = true;
  if (hasLeft || waitAsync === undefined) return;
  const asked = kernel.observe(me + THREAD_ASKED);
  if (asked !== question && asked !== kernel.observe(me + THREAD_ANSWERED)) {
    question = asked;
    // Two turns, so that every message that was posted to this thread before the question is handled first.
    nextTurn(() => nextTurn(() => probe(asked)));
  }
  Promise.resolve(waitAsync(i32, (me + THREAD_ASKED) >> 2, asked).value).then(listen);
}

/** For a blocking call that has slept for a while. `hasLimit` tells whether it will end by itself. */
export function markBlocked(hasLimit: boolean): void {
  if (hasLimit || [...wakeSources].some((source) => source(true) === undefined)) markUnblocked();
  else if (kernel.observe(me + THREAD_BLOCKED_SINCE) === 0) publish(THREAD_BLOCKED_SINCE, currentPeriod());
}

/** Must follow `markBlocked`, before the call leaves its queues. */
export function markUnblocked(): void {
  markActive();
  publish(THREAD_BLOCKED_SINCE, 0);
}
