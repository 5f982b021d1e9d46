import { now } from '#platform';
import { nap } from '../heap/retry.js';

const SMALLEST_CAPACITY = 64;
/** Fewer messages than this are not worth a switch of threads. */
const WORTHWHILE = 16;
/** With this share of the buffer as its backlog, an end needs all its handles. */
const LOSING_GROUND = 0.75;
const LONG_NAP_MS = 0.4;
const MOST_LONG_NAPS = 3;
/** Where timers are as coarse as this, a nap costs more than it saves. */
const TOO_LONG_MS = 0.9;
const MOST_SKIPS = 256;

/** One end of a channel, as all its handles share it. */
export interface End {
  readonly capacity: number;
  /** How many messages have passed this end. It wraps. */
  passed(): number;
  /** How many could pass now. */
  backlog(): number;
  handles(): number;
}

/**
 * In a queue, a thread is woken as soon as one message can pass. With more threads than cores it then takes a core from
 * one that was busy, and soon sleeps again. So on a fast channel it first naps outside the queue: briefly if it got
 * little out of its last wake, and for a millisecond or so while other handles keep its end busy.
 */
export class Breather {
  private lastPassed = 0;
  private penalty = 0;
  private skips = 0;

  /** Naps if that is likely to pay, and tells whether it has. */
  take(end: End): boolean {
    if (end.capacity < SMALLEST_CAPACITY) return false;
    const before = end.passed();
    const gotLittle = ((before - this.lastPassed) | 0) < WORTHWHILE;
    this.lastPassed = before;
    if (!(gotLittle || end.handles() > 1) || this.skips-- > 0) return false;
    const start = now();
    nap();
    const isCovered = (since: number): boolean => ((end.passed() - since) | 0) >= WORTHWHILE;
    const paid = (isCovered(before) || (gotLittle && end.backlog() >= WORTHWHILE)) && now() - start < TOO_LONG_MS;
    for (let naps = 0, since = before; paid && naps < MOST_LONG_NAPS; naps++) {
      if (!isCovered(since) || end.backlog() > end.capacity * LOSING_GROUND) break;
      since = end.passed();
      nap(LONG_NAP_MS);
    }
    this.penalty = paid ? this.penalty >> 2 : Math.min(MOST_SKIPS, this.penalty * 2 + 1);
    this.skips = paid ? 0 : this.penalty >> 2;
    return true;
  }
}
