import { markActive, peek } from '@sluice/channel/internal';

const AWAKE = 0;
const PARKED_IDLE = 1;
const PARKED_BUSY = 2;
const BLOCKED = 3;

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
  /** The index of the thread's state. The thread waits on the next cell, which is always 0. */
  readonly #at: number;
  #listening = false;

  constructor(cells: Int32Array, at: number) {
    this.#cells = cells;
    this.#at = at;
  }

  get isParked(): boolean {
    return peek(this.#cells, this.#at) !== AWAKE;
  }

  /** `idle` says that the thread has no job. `wake` must be the same function each time, and may be called in vain. */
  park(idle: boolean, wake: () => void): void {
    if (!this.#listening) {
      this.#listening = true;
      void waitAsync(this.#cells, this.#at + 1, 0).then(() => {
        this.#listening = false;
        wake();
      });
    }
    Atomics.store(this.#cells, this.#at, idle ? PARKED_IDLE : PARKED_BUSY);
  }

  /** Blocks the thread for up to `ms`, unless `hasNews` says that a message has come already. It must not be parked. */
  block(ms: number, hasNews: () => boolean): void {
    Atomics.store(this.#cells, this.#at, BLOCKED);
    if (!hasNews()) Atomics.wait(this.#cells, this.#at, BLOCKED, ms);
    this.cancel();
  }

  /** The parked thread has gone on by itself, so nobody need wake it. */
  cancel(): void {
    Atomics.store(this.#cells, this.#at, AWAKE);
  }

  unpark(): void {
    const state = this.isParked ? Atomics.exchange(this.#cells, this.#at, AWAKE) : AWAKE;
    if (state === BLOCKED) Atomics.notify(this.#cells, this.#at);
    else if (state !== AWAKE) this.notify();
  }

  /** Wakes the thread if it is parked with no job, and says whether it did. */
  unparkIfIdle(): boolean {
    if (peek(this.#cells, this.#at) !== PARKED_IDLE) return false;
    if (Atomics.compareExchange(this.#cells, this.#at, PARKED_IDLE, AWAKE) !== PARKED_IDLE) return false;
    this.notify();
    return true;
  }

  /** Wakes the thread, whatever its state says. */
  notify(): void {
    Atomics.notify(this.#cells, this.#at + 1);
  }
}
