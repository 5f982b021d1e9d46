// When jobs were handed over, for `queueTime`. Reading the clock takes a tenth of a trivial job, so in a flood the
// calls share readings.
import { now } from '@sluice/channel/internal';

/** How many calls share one reading, and how many must first have come in quick succession. */
const CALLS_PER_READING = 16;
const QUICK_MS = 0.005;
/** The most by which a shared reading may be off. */
const TOLERANCE_MS = 0.1;

export interface CallTime {
  /** On the scale of `now()`. It becomes NaN if the caller turns out to have paused among the calls that share it. */
  at: number;
}

export class CallClock {
  readonly #now: () => number;
  /** The reading that calls are sharing, until the next one has shown whether it is good. */
  #shared: CallTime | undefined;
  #sharesLeft = 0;
  /** Once there have been enough, calls share readings until one of those is no good. */
  #quickCalls = 0;
  #lastReading = -Infinity;

  constructor(clock: () => number = now) {
    this.#now = clock;
  }

  /** The time of a call. Only calls that are made `underLoad` begin to share. */
  read(underLoad: boolean): CallTime {
    if (this.#shared === undefined || this.#sharesLeft === 0) return this.#readAnew(underLoad);
    this.#sharesLeft--;
    return this.#shared;
  }

  /** Makes all the times so far final. Call before using any, and when the calls are over. */
  confirm(): void {
    if (this.#shared !== undefined) this.#check(this.#shared, this.#now());
  }

  #readAnew(underLoad: boolean): CallTime {
    const time = { at: this.#now() };
    if (this.#shared !== undefined) this.#check(this.#shared, time.at);
    else if (this.#quickCalls < CALLS_PER_READING) {
      this.#quickCalls = time.at - this.#lastReading < QUICK_MS ? this.#quickCalls + 1 : 0;
    }
    this.#lastReading = time.at;
    if (underLoad && this.#quickCalls >= CALLS_PER_READING) {
      this.#shared = time;
      this.#sharesLeft = CALLS_PER_READING - 1;
    }
    return time;
  }

  #check(shared: CallTime, time: number): void {
    this.#shared = undefined;
    if (time - shared.at <= TOLERANCE_MS) return;
    shared.at = Number.NaN;
    this.#quickCalls = 0;
  }
}
