import { now } from '#platform';

const SPIN_MS = 0.05;
/** After several spins in vain. It outlasts a peer's waking, or two threads that both park would do so for ever. */
const PROBE_MS = 0.25;
const LOOKS_PER_CLOCK_READING = 32;
const MOST_SKIPS = 256;

/**
 * Spins briefly before a thread parks, as long as that pays. If the peer needs this very core, or is simply slow,
 * spins come to nothing, and each one that does doubles the number of waits that go without.
 */
export class Spinner {
  private penalty = 0;
  private skips = 0;
  private readonly spinMs: number;

  constructor(spinMs: number = SPIN_MS) {
    this.spinMs = spinMs;
  }

  /** True as soon as `look` is; false if it is time to park. */
  spin<T>(look: (subject: T) => boolean, subject: T, deadline: number): boolean {
    if (this.skips > 0) {
      this.skips--;
      return false;
    }
    let end = 0;
    for (;;) {
      for (let i = 0; i < LOOKS_PER_CLOCK_READING; i++) {
        if (look(subject)) {
          this.penalty >>= 1;
          return true;
        }
      }
      const time = now();
      if (end === 0) end = time + (this.penalty > 2 ? Math.max(this.spinMs, PROBE_MS) : this.spinMs);
      if (time >= deadline) return false;
      if (time >= end) break;
    }
    this.skips = this.penalty;
    this.penalty = Math.min(MOST_SKIPS, this.penalty * 2 + 1);
    return false;
  }
}
