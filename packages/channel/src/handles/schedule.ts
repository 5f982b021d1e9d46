import { now } from '#platform';
import { CHANNEL_SERIAL, HOLDING_CHANNEL, TIMER_KIND } from '../generated/layout.js';
import { kernel } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { close, duplicate, hasClosed, infoOf, open } from '../heap/opening.js';
import { Sleepers } from '../waiting/sleepers.js';
import { keep, keeperOf, letGo } from './references.js';

/** How far the clocks of two threads may be apart. In a browser each has an origin of its own, blurred on purpose. */
const SKEW_MS = 2;

export interface Timing {
  /** The first firing, on the scale of `now()`, and in epoch milliseconds. */
  readonly first: number;
  readonly firstEpoch: number;
  /** 0 if there is only one firing. */
  readonly period: number;
  /** 1, or 0 for `never`. */
  readonly capacity: number;
}

/** When a timer and its clones fire. It lives in this thread alone until a clone first leaves, and then in the heap. */
export class Schedule {
  readonly timing: Timing;
  readonly sleepers: Sleepers = new Sleepers();
  /** Its record in the heap, or 0. */
  channel = 0;
  serial = 0;
  private holding = 0;
  /** The handles in this thread. */
  private users = 0;
  private next: number;
  private closed = false;

  constructor(timing: Timing) {
    this.timing = timing;
    this.next = timing.first;
  }

  static of(holding: number): Schedule {
    const known = keeperOf<Schedule>(holding);
    return known ?? new Schedule(infoOf(read(holding + HOLDING_CHANNEL))?.timing as Timing).bind(holding);
  }

  due(): number {
    return this.holding === 0 ? this.next : kernel.dueTime(this.channel);
  }

  isClosed(): boolean {
    return this.channel === 0 ? this.closed : hasClosed(this.channel, this.serial);
  }

  /** The time, but for a shared firing that is barely due no later than the wall clock allows, on which threads agree. */
  clock(): number {
    const time = now();
    if (this.holding === 0) return time;
    const overdue = time - this.due();
    if (overdue < 0 || overdue >= SKEW_MS) return time;
    return Math.min(time, this.timing.first + (Date.now() - this.timing.firstEpoch + 0.999));
  }

  /** Takes the latest firing that is due, and returns its epoch milliseconds. */
  take(): number | undefined {
    const { first, firstEpoch, period } = this.timing;
    for (;;) {
      const due = this.due();
      const time = this.clock();
      if (time < due) return undefined;
      // Counted from the first, so that rounding does not add up.
      const ticks =
        period === 0 ? 0 : Math.max(Math.floor((time - first) / period), Math.round((due - first) / period));
      const next = period === 0 ? Number.POSITIVE_INFINITY : first + (ticks + 1) * period;
      if (this.holding === 0) this.next = next;
      else if (!kernel.advanceTimer(this.channel, due, next)) continue;
      return firstEpoch + ticks * period;
    }
  }

  close(): void {
    this.closed = true;
    if (this.holding !== 0) close(this.channel);
    this.sleepers.wakeAll();
  }

  /** A reference for another thread. */
  share(): number {
    if (this.holding === 0) {
      this.bind(open(TIMER_KIND, 1, { timing: this.timing }, this.next)[0]);
      if (this.closed) close(this.channel);
      // From now on another thread can close it, so those who wait must join its queue.
      queueMicrotask(() => this.sleepers.wakeAll());
    }
    return duplicate(this.holding);
  }

  addUser(): void {
    this.users++;
  }

  removeUser(): void {
    if (--this.users > 0 || this.holding === 0) return;
    letGo(this, this.holding);
    this.holding = 0;
  }

  private bind(holding: number): this {
    this.holding = holding;
    this.channel = read(holding + HOLDING_CHANNEL);
    this.serial = read(this.channel + CHANNEL_SERIAL);
    keep(this, holding);
    return this;
  }
}
