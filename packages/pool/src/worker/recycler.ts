import { heapBytes } from '#platform';
import type { Settings } from '../pool/options.js';

/** Stops a thread that has had its share of jobs, or whose heap has grown too large. */
export class Recycler {
  /** Whether it has asked the thread to stop. */
  hasStopped = false;
  #jobsLeft: number;
  readonly #maxBytes: number;
  readonly #stop: () => void;

  constructor({ jobs, heapMb }: NonNullable<Settings['recycle']>, stop: () => void) {
    this.#jobsLeft = jobs;
    this.#maxBytes = heapMb * 2 ** 20;
    this.#stop = stop;
  }

  /** Counts jobs as they are claimed, so that a thread that runs several at once takes none too many. */
  onClaim(mayStop: boolean): void {
    if (--this.#jobsLeft <= 0 && mayStop) this.#recycle();
  }

  onEnd(mayStop: boolean): void {
    if (mayStop && (this.#jobsLeft <= 0 || (this.#maxBytes !== Infinity && heapBytes() > this.#maxBytes)))
      this.#recycle();
  }

  #recycle(): void {
    this.hasStopped = true;
    this.#stop();
  }
}
