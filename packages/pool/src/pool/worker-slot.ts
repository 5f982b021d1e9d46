import { now } from '@sluice/channel/internal';
import type { ChildThread } from '../thread/thread.js';
import { startTimer } from '../thread/timers.js';

/** Why a thread never came to work. */
export interface StartFailure {
  kind: 'threw' | 'crashed';
  cause: unknown;
}

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;

/** One place in a pool, which one thread after another fills. */
export class WorkerSlot {
  readonly index: number;
  phase: 'vacant' | 'starting' | 'ready' | 'stopping' = 'vacant';
  thread: ChildThread | undefined;
  /** Settles when the pool has dealt with the end of the latest thread, and those that it has given up have ended. */
  vacated: Promise<void> = Promise.resolve();
  /** When the latest thread was started. */
  startedAt = 0;
  /** When the thread began to take jobs, until it ends. */
  readyAt: number | undefined;
  /** Where the heap shows whether the thread is blocked in a sluice call, once it is ready. */
  blockedFlag: number | undefined;
  /** What leases know the thread by. One that is recycled leaves it to its replacement. */
  leaseId: number | undefined;
  isRecycled = false;
  /** Why the pool killed the thread, if it did. */
  killedFor: Error | undefined;
  /** What the thread's set-up threw, if it did. */
  setUpError: StartFailure | undefined;
  /** Whether the next thread counts as a restart. */
  lost = false;
  /** Why the latest thread never came to work, until another one does. */
  startFailure: StartFailure | undefined;
  /** How many threads in a row have died without taking a job. */
  failures = 0;
  /** No thread starts here before this time. */
  notBefore = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(index: number) {
    this.index = index;
  }

  get isLive(): boolean {
    return this.phase === 'starting' || this.phase === 'ready';
  }

  /** Puts the next start off, for twice as long as last time. */
  backOff(startFailure: StartFailure): void {
    this.startFailure = startFailure;
    this.notBefore = now() + Math.min(FIRST_DELAY_MS * 2 ** this.failures++, MAX_DELAY_MS);
  }

  /** A slot has one timer at most, which keeps no process alive. */
  setTimer(time: number, fire: () => void): void {
    this.clearTimer();
    this.#cancelTimer = startTimer(time, fire, false);
  }

  clearTimer(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }
}
