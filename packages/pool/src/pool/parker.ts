import { markActive, peek, peekAfterStep } from '@sluice/channel/internal';

const AWAKE = 0;
/** The thread has no job. */
export const IDLE = 1;
export const BUSY = 2;
/** In this state and the next, the thread is blocked for a short time, and then goes on even if nobody wakes it. */
export const BLOCKED = 3;
/** It has no job, and lets some gather. */
export const NAPPING = 4;

type WaitAsync = (cells: Int32Array, index: number, value: number) => { value: Promise<unknown> | string };

/** Settles once the cell is notified, or at once if it does not hold `value`. Keeps no thread alive. */
export function waitAsync(cells: Int32Array, index: number, value: number): Promise<unknown> {
  return Promise.resolve((Reflect.get(Atomics, 'waitAsync') as WaitAsync)(cells, index, value).value).then(markActive);
}

/**
 * Lets a thread wait in its event loop until another has sent it a message. A pending `recv()` would not do: it could
 * be handed a job while its thread is stuck in another, or a result that must be seen before a thread's death.
 *
 * No wake-up is lost if the thread asks `hasMessages()` after `park()`, and others `unpark()` after they send.
 */
export class Parker {
  readonly #cells: Int32Array;
  /** The index of the thread's state. The thread waits on the next cell, which is always 0. The third is for `notePost`. */
  readonly #at: number;
  #listening = false;

  constructor(cells: Int32Array, at: number) {
    this.#cells = cells;
    this.#at = at;
  }

  get isParked(): boolean {
    return peek(this.#cells, this.#at) !== AWAKE;
  }

  /** `wake` must be the same function each time, and may be called in vain. */
  park(state: typeof IDLE | typeof BUSY, wake: () => void): void {
    if (!this.#listening) {
      this.#listening = true;
      void waitAsync(this.#cells, this.#at + 1, 0).then(() => {
        this.#listening = false;
        wake();
      });
    }
    Atomics.store(this.#cells, this.#at, state);
  }

  /** Blocks the thread for up to `ms`, unless `hasNews` says that a message has come already. It must not be parked. */
  block(state: typeof BLOCKED | typeof NAPPING, ms: number, hasNews: () => boolean): void {
    Atomics.store(this.#cells, this.#at, state);
    if (!hasNews()) Atomics.wait(this.#cells, this.#at, state, ms);
    this.cancel();
  }

  /** The parked thread has gone on by itself, so nobody need wake it. */
  cancel(): void {
    Atomics.store(this.#cells, this.#at, AWAKE);
  }

  unpark(): void {
    if (this.isParked) this.#wakeFrom(Atomics.exchange(this.#cells, this.#at, AWAKE));
  }

  /** As `unpark`, right after a send. */
  unparkAfterSend(): void {
    if (peekAfterStep(this.#cells, this.#at) !== AWAKE) this.unpark();
  }

  /** As `unparkAfterSend`, but lets a nap go on, and says whether it does. */
  unparkUnlessNapping(): boolean {
    const state = peekAfterStep(this.#cells, this.#at);
    if (state !== AWAKE && state !== NAPPING) this.unpark();
    return state === NAPPING;
  }

  /** Wakes the thread if it is parked with no job, and says whether it did. */
  unparkIfIdle(): boolean {
    const state = peek(this.#cells, this.#at);
    if (state !== IDLE && state !== NAPPING) return false;
    if (Atomics.compareExchange(this.#cells, this.#at, state, AWAKE) !== state) return false;
    this.#wakeFrom(state);
    return true;
  }

  /** As `unpark`, after a message by port. A thread that spins or blocks does not hear its ports. */
  notePost(): void {
    Atomics.store(this.#cells, this.#at + 2, 1);
    this.unpark();
  }

  get hasPosts(): boolean {
    return peek(this.#cells, this.#at + 2) === 1;
  }

  /** Call before reading the ports. */
  clearPosts(): void {
    Atomics.store(this.#cells, this.#at + 2, 0);
  }

  /** Wakes the thread from its event loop, whatever its state says. */
  notify(): void {
    Atomics.notify(this.#cells, this.#at + 1);
  }

  #wakeFrom(state: number): void {
    if (state >= BLOCKED) Atomics.notify(this.#cells, this.#at);
    else if (state !== AWAKE) this.notify();
  }
}
