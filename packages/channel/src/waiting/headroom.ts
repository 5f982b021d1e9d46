import { now } from '#platform';
import { nap } from '../heap/retry.js';
import type { End } from './breather.js';

const SMALLEST_CAPACITY = 64;
/** The fewest messages over which the receivers' pace is measured. */
const SAMPLE = 16;
/** Receivers slower than this can afford to wake a sender for each message. */
const SLOWEST_MS = 0.05;
const SHORTEST_NAP_MS = 0.1;
const LONGEST_NAP_MS = 0.5;
const SAMPLES_AFTER_OVERSLEEPING = 16;

/**
 * A sender that finds a long buffer full gains nothing by filling each place as it frees up, and it slows the
 * receivers. So it naps for as long as they need for a third of the buffer, if that is long enough for a nap.
 */
export class Headroom {
  private lastPassed = 0;
  private lastTime = 0;
  private skips = 0;

  /** Naps if that is likely to pay, and tells whether it has. */
  make(end: End): boolean {
    const passed = end.passed();
    const count = (passed - this.lastPassed) | 0;
    if (end.capacity < SMALLEST_CAPACITY || (count >= 0 && count < SAMPLE)) return false;
    const time = now();
    const msEach = (time - this.lastTime) / count;
    this.lastPassed = passed;
    this.lastTime = time;
    const ms = (msEach * end.capacity) / 3;
    if (msEach > SLOWEST_MS || ms < SHORTEST_NAP_MS || this.skips-- > 0) return false;
    nap(Math.min(ms, LONGEST_NAP_MS));
    this.skips = end.backlog() >= end.capacity ? SAMPLES_AFTER_OVERSLEEPING : 0;
    return true;
  }
}
