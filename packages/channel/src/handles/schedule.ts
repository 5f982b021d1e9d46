import { now } from '#platform';
import { SKEW_MS } from '../clock.js';
import { CHANNEL_SERIAL, DESCRIPTOR_CHANNEL, TIMER_KIND } from '../generated/layout.js';
import { kernel } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { close, duplicate, hasClosed, infoOf, open } from '../heap/opening.js';
import { nextMicrotask } from '../waiting/alarms.js';
import { WakerList } from '../waiting/wakers.js';
import { holderOf, keep, releaseReference } from './references.js';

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
  readonly wakers: WakerList = new WakerList();
  /** Its record in the heap, or 0. */
  channel = 0;
  serial = 0;
  private descriptor = 0;
  /** The handles in this thread. */
  private users = 0;
  private next: number;
  private closed = false;

  constructor(timing: Timing) {
    this.timing = timing;
    this.next = timing.first;
  }

  static of(descriptor: number): Schedule {
    const known = holderOf<Schedule>(descriptor);
    return known ?? new Schedule(infoOf(read(descriptor + DESCRIPTOR_CHANNEL))?.timing as Timing).bind(descriptor);
  }

  due(): number {
    return this.descriptor === 0 ? this.next : kernel.dueTime(this.channel);
  }

  isClosed(): boolean {
    return this.channel === 0 ? this.closed : hasClosed(this.channel, this.serial);
  }

  /**
   * The time. If a shared timer is due by less than the skew, it is capped by the wall clock, on which all threads
   * agree, so that no thread takes a firing early.
   */
  clock(): number {
    const time = now();
    if (this.descriptor === 0) return time;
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
      if (this.descriptor === 0) this.next = next;
      else if (!kernel.advanceTimer(this.channel, due, next)) continue;
      return firstEpoch + ticks * period;
    }
  }

  close(): void {
    this.closed = true;
    if (this.descriptor !== 0) close(this.channel);
    this.wakers.wakeAll();
  }

  /** A reference for another thread. */
  share(): number {
    return duplicate(this.moveToHeap().descriptor);
  }

  moveToHeap(): this {
    if (this.descriptor === 0) {
      this.bind(open(TIMER_KIND, 1, { timing: this.timing }, this.next)[0]);
      if (this.closed) close(this.channel);
      // From now on another thread can close it, so those who wait must join its queue.
      nextMicrotask(() => this.wakers.wakeAll());
    }
    return this;
  }

  addUser(): void {
    this.users++;
  }

  removeUser(): void {
    if (--this.users > 0 || this.descriptor === 0) return;
    releaseReference(this, this.descriptor);
    this.descriptor = 0;
  }

  private bind(descriptor: number): this {
    this.descriptor = descriptor;
    this.channel = read(descriptor + DESCRIPTOR_CHANNEL);
    this.serial = read(this.channel + CHANNEL_SERIAL);
    keep(this, descriptor);
    return this;
  }
}
