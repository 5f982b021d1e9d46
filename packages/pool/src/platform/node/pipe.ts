// Writing to a pipe from many threads. A full pipe takes part of a write, so the writer holds a lock until the rest is in.
import { hasEnded, now } from '@sluice/channel/internal';
import { fs } from './builtins.js';

// The cells of a lock. A writer's number is Linux's id of its thread, or else negative; -1 and -2 are the main thread's.
const HOLDER = 0;
/** The writer that gets the lock next, so that one that never pauses does not starve the others. */
const NEXT = 1;
/** Counts the holders' tries. */
const TRIES = 2;
/** 1 if the latest try found the pipe full. */
const IS_FULL = 3;
/** Never changes. Writers sleep on it. */
const ASLEEP = 4;

/** A holder that may be dead or blocked, and has not tried to write for so long, loses the lock. */
const STALE_MS = 1000;
const FIRST_PAUSE_MS = 0.05;
const LONGEST_PAUSE_MS = 20;

export function newLock(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * (ASLEEP + 1)));
}

/** One thread's writes to one descriptor, one at a time. */
export class PipeWriter {
  /** What the current write has still to write. */
  rest: Uint8Array = new Uint8Array();
  /** How long to wait before the next `advance()`. */
  pauseMs = FIRST_PAUSE_MS;
  readonly #descriptor: number;
  readonly #lock: Int32Array;
  readonly #id: number;
  #seenTries = 0;
  #seenAt = Infinity;

  constructor(descriptor: number, lock: Int32Array, id: number) {
    this.#descriptor = descriptor;
    this.#lock = lock;
    this.#id = id;
  }

  /** Whether the write is held up by the reader or by the main thread, and not just by a worker's turn. */
  get isHeldUp(): boolean {
    const holder = Atomics.load(this.#lock, HOLDER);
    const isMains = (holder === -1 || holder === -2) && holder !== this.#id;
    return isMains || (this.pauseMs >= 1 && Atomics.load(this.#lock, IS_FULL) === 1);
  }

  /** Writes what can be written at once, and says whether that was all. Throws if the descriptor fails. */
  advance(): boolean {
    const lock = this.#lock;
    this.pauseMs = Math.min(2 * this.pauseMs, LONGEST_PAUSE_MS);
    if (!this.tryLock()) return false;
    Atomics.add(lock, TRIES, 1);
    try {
      while (this.rest.length > 0) {
        this.rest = this.rest.subarray(fs.writeSync(this.#descriptor, this.rest));
        this.pauseMs = FIRST_PAUSE_MS;
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') {
        this.#unlock();
        throw error;
      }
      Atomics.store(lock, IS_FULL, 1);
      return false;
    }
    this.#unlock();
    return true;
  }

  /** Sleeps for `pauseMs`, or until the lock is handed on. */
  pause(): void {
    const holder = Atomics.load(this.#lock, HOLDER);
    if (holder === this.#id) {
      if (Atomics.load(this.#lock, IS_FULL) === 1) Atomics.wait(this.#lock, ASLEEP, 0, this.pauseMs);
    } else if (holder !== 0) {
      Atomics.wait(this.#lock, HOLDER, holder, this.pauseMs);
    }
  }

  tryLock(): boolean {
    const lock = this.#lock;
    const holder = Atomics.compareExchange(lock, HOLDER, 0, this.#id);
    const isHeld =
      holder === 0 ||
      holder === this.#id ||
      (this.#isGone(holder) && Atomics.compareExchange(lock, HOLDER, holder, this.#id) === holder);
    if (isHeld) {
      this.#seenAt = Infinity;
      Atomics.compareExchange(lock, NEXT, this.#id, 0);
    } else {
      Atomics.compareExchange(lock, NEXT, 0, this.#id);
    }
    return isHeld;
  }

  #isGone(holder: number): boolean {
    if (holder > 0) return this.pauseMs >= 1 && hasEnded(holder);
    const tries = Atomics.load(this.#lock, TRIES);
    if (tries !== this.#seenTries || this.#seenAt === Infinity) [this.#seenTries, this.#seenAt] = [tries, now()];
    return now() - this.#seenAt >= STALE_MS;
  }

  #unlock(): void {
    const lock = this.#lock;
    Atomics.store(lock, IS_FULL, 0);
    Atomics.compareExchange(lock, HOLDER, this.#id, Atomics.exchange(lock, NEXT, 0));
    Atomics.notify(lock, HOLDER);
  }
}
