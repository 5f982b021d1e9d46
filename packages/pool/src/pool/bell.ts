import { peek } from '@sluice/channel/internal';

const AWAKE = 0;
const ASLEEP_IDLE = 1;
const ASLEEP_BUSY = 2;

type WaitAsync = (cells: Int32Array, index: number, value: number) => { value: Promise<unknown> };

/**
 * Lets a thread sleep in its event loop until another has news for it. A pending `recv()` would not do: it could be
 * handed a job while its thread is stuck in another, or a result that must be seen before a thread's death.
 *
 * No wake-up is lost if the sleeper asks `hasMessages()` after `sleep()`, and others `ring()` after they send.
 */
export class Bell {
  readonly #cells: Int32Array;
  /** The sleeper's state. It waits on the next cell, which is always 0. */
  readonly #at: number;
  #listening = false;

  constructor(cells: Int32Array, at: number) {
    this.#cells = cells;
    this.#at = at;
  }

  get isAsleep(): boolean {
    return peek(this.#cells, this.#at) !== AWAKE;
  }

  /** `wake` must be the same function each time, and may be called with no news. Keeps no thread alive. */
  sleep(idle: boolean, wake: () => void): void {
    if (!this.#listening) {
      this.#listening = true;
      void (Reflect.get(Atomics, 'waitAsync') as WaitAsync)(this.#cells, this.#at + 1, 0).value.then(() => {
        this.#listening = false;
        wake();
      });
    }
    Atomics.store(this.#cells, this.#at, idle ? ASLEEP_IDLE : ASLEEP_BUSY);
  }

  /** The sleeper needs no more ringing. */
  rise(): void {
    Atomics.store(this.#cells, this.#at, AWAKE);
  }

  ring(): void {
    if (this.isAsleep && Atomics.exchange(this.#cells, this.#at, AWAKE) !== AWAKE) this.rouse();
  }

  /** Rings if the sleeper has no job under way, and says whether it did. */
  ringIfIdle(): boolean {
    if (peek(this.#cells, this.#at) !== ASLEEP_IDLE) return false;
    if (Atomics.compareExchange(this.#cells, this.#at, ASLEEP_IDLE, AWAKE) !== ASLEEP_IDLE) return false;
    this.rouse();
    return true;
  }

  /** Wakes the sleeper, whatever its state says. */
  rouse(): void {
    Atomics.notify(this.#cells, this.#at + 1);
  }
}
