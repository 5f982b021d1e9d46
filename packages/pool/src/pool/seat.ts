import { now, startTimer } from '@sluice/channel/internal';
import type { RawThread } from '../threads/start.js';
import type { ToPool, ToThread } from './protocol.js';

/** Why a thread never came to work. */
export interface Setback {
  kind: 'threw' | 'crashed';
  cause: unknown;
}

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;

/** One place in a pool, which one thread after another fills. */
export class Seat {
  readonly index: number;
  phase: 'vacant' | 'starting' | 'ready' | 'stopping' = 'vacant';
  thread: RawThread<ToPool, ToThread> | undefined;
  /** Settles when the pool has dealt with the end of the latest thread. */
  vacated: Promise<void> = Promise.resolve();
  /** When the thread began to take jobs, until it ends. */
  readyAt: number | undefined;
  /** Why the pool killed the thread, if it did. */
  killedFor: Error | undefined;
  /** What the thread's set-up threw, if it did. */
  setUpError: Setback | undefined;
  /** Whether the next thread counts as a restart. */
  lost = false;
  /** What befell the latest thread that took no job. */
  setback: Setback | undefined;
  /** How many threads in a row have died without taking a job. */
  failures = 0;
  /** No thread starts here before this time. */
  notBefore = 0;
  #callOffTimer: (() => void) | undefined;

  constructor(index: number) {
    this.index = index;
  }

  get isLive(): boolean {
    return this.phase === 'starting' || this.phase === 'ready';
  }

  /** Puts the next start off, for twice as long as last time. */
  backOff(setback: Setback): void {
    this.setback = setback;
    this.notBefore = now() + Math.min(FIRST_DELAY_MS * 2 ** this.failures++, MAX_DELAY_MS);
  }

  /** A seat has one timer at most, which keeps no process alive. */
  setTimer(time: number, fire: () => void): void {
    this.clearTimer();
    this.#callOffTimer = startTimer(time, fire, false);
  }

  clearTimer(): void {
    this.#callOffTimer?.();
    this.#callOffTimer = undefined;
  }
}
