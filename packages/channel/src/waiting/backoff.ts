// The policy of waiting: what a call does between an attempt that failed and going to sleep in a queue. Waking a
// sleeper costs the waker some 10 µs and the sleeper 30, the price of hundreds of messages. So a call first pauses, spins
// or naps, for as long as each has been paying. None of it is needed for correctness.
import { now } from '#platform';

/** Milliseconds, as `now` gives them. Tests bring their own. */
export type Clock = () => number;

/** Lets time pass without giving up the core, and without touching a cache line that another thread writes. */
export function busyWait(ms: number, clock: Clock = now): void {
  for (const until = clock() + ms; clock() < until; );
}

const SPIN_MS = 0.05;
/** After several spins in vain. It outlasts a peer's waking, or two threads that both sleep would do so for ever. */
const LONG_SPIN_MS = 0.25;
/** A peer that is running has answered by then. */
const SLOW_SPIN_MS = 0.01;
const LOOKS_PER_CLOCK_READING = 32;
const MOST_SKIPS = 256;

/** Keeps a way of waiting in use only while it pays: each failure doubles the number of waits that go without. */
class Penalty {
  /** How many waits the next failure costs. */
  size = 0;
  private skips = 0;

  /** Whether this wait goes without. */
  skip(): boolean {
    if (this.skips === 0) return false;
    this.skips--;
    return true;
  }

  lower(): void {
    this.size >>= 1;
  }

  raise(): void {
    this.skips = this.size;
    this.size = Math.min(MOST_SKIPS, this.size * 2 + 1);
  }
}

/** Spins before a thread sleeps, as long as that pays. It does not if the peer needs this very core, or is simply slow. */
export class Spinner {
  private readonly penalty = new Penalty();
  private readonly spinMs: number;
  private readonly now: Clock;

  constructor(spinMs: number = SPIN_MS, clock: Clock = now) {
    this.spinMs = spinMs;
    this.now = clock;
  }

  /**
   * True as soon as `look` is; false if it is time to sleep. A spin that drags on calls `onSlow`, once. If that says
   * that it woke a thread, and the next looks succeed, the spin has not paid: that thread took this one's place on the
   * core. On a core of its own it would still be waking.
   */
  spin<T>(look: (subject: T) => boolean, subject: T, deadline: number, onSlow?: (subject: T) => unknown): boolean {
    if (this.penalty.skip()) return false;
    let slowAt = 0;
    let hasJustWoken = false;
    for (let end = 0; ; ) {
      for (let i = 0; i < LOOKS_PER_CLOCK_READING; i++) {
        if (look(subject)) {
          if (hasJustWoken) this.penalty.raise();
          else this.penalty.lower();
          return true;
        }
      }
      const time = this.now();
      if (end === 0) {
        end = time + (this.penalty.size > 2 ? Math.max(this.spinMs, LONG_SPIN_MS) : this.spinMs);
        slowAt = time + SLOW_SPIN_MS;
      }
      if (time >= deadline) return false;
      if (time >= end) break;
      hasJustWoken = false;
      if (time >= slowAt) {
        slowAt = end;
        hasJustWoken = onSlow?.(subject) === true;
      }
    }
    this.penalty.raise();
    return false;
  }
}

/** For all the blocking calls of this thread. */
export const blockingSpinner: Spinner = new Spinner();

/** One end of a buffered channel, as all its handles share it. */
export interface End {
  readonly capacity: number;
  readonly sends: boolean;
  /** How many messages have passed this end of the buffer. It wraps. */
  passed(): number;
  /** About how many have reached a receiver, by the buffer or not. It wraps. */
  delivered(): number;
  /** A cheap guess at whether an attempt would work. */
  mayProceed(): boolean;
  /** Sleeps outside the queue. True if the other end woke it, and false if its time ran out. */
  nap(ms: number): boolean;
  /** Wakes a thread that naps at the other end, and says whether one did. */
  wakeOtherEnd(): boolean;
}

/** So many messages from one wait to the next make a stream. Fewer may be a conversation, which a pause would slow. */
const STREAM = 8;
/** A smaller buffer holds no stream, so nobody pauses or naps on it, and its pace need not be known. */
const LEAST_STREAM_CAPACITY = 2 * STREAM;
const PAUSE_MS_PER_PLACE = 6e-6;
const LONGEST_PAUSE_MS = 0.006;
/** Calls that move so many messages each pass a whole buffer within the longest pause, and the other end would idle. */
const LARGE_BATCH = 128;
const BATCH_PAUSE_MS = 0.002;
/** Every so many waits a call measures the channel's pace, and tries a pause although the last did not pay. */
const WAITS_PER_PROBE = 64;
/** How often a call may lose what it saw to a rival, before it takes its turn in the queue. */
const MOST_ROUNDS = 4;
/** A buffer that lasts the receivers this long is worth their waking a sender once for each filling. */
const LONG_BUFFER_MS = 0.15;
/** Only a safeguard, since the other end ends a nap. No system's timers need be finer than this. */
const NAP_MS = 1;
/** A nap that had to wait for its timer forbids others for a while: at most for so many times its length. */
const LONGEST_BAN = 100;

const mayProceed = (end: End): boolean => end.mayProceed();
const wakeOtherEnd = (end: End): boolean => end.wakeOtherEnd();

/** How one handle waits outside its channel's queue. */
export class Backoff {
  private readonly end: End;
  private readonly spinner: Spinner;
  private readonly now: Clock;
  private lastPassed = 0;
  /** How many messages passed between the last two waits. */
  private moved = 0;
  private untilProbe = WAITS_PER_PROBE;
  private longestPauseMs = LONGEST_PAUSE_MS;
  /** Whether the other end moved during the last pause. It cannot if it needs this thread, or this core. */
  private didPausePay = true;
  /** The time between two messages, as last measured. */
  private paceMs = Number.POSITIVE_INFINITY;
  private untilMeasuring = 0;
  private measuredAt = Number.NEGATIVE_INFINITY;
  private measuredCount = 0;
  private hasNapped = false;
  private banMs = 0;
  private banEnd = Number.NEGATIVE_INFINITY;

  constructor(end: End, spinner: Spinner = blockingSpinner, clock: Clock = now) {
    this.end = end;
    this.spinner = spinner;
    this.now = clock;
  }

  /**
   * For a blocking call whose attempt has failed: waits until another is worth making, or else returns false, and the
   * call is to join the queue. `round` is how often this call has asked before.
   */
  shouldRetry(round: number, deadline: number): boolean {
    if (round >= MOST_ROUNDS || (deadline !== Number.POSITIVE_INFINITY && this.now() >= deadline)) return false;
    const { end } = this;
    if (end.capacity < LEAST_STREAM_CAPACITY) return this.spinner.spin(mayProceed, end, deadline);
    if (round === 0) {
      this.hasNapped = false;
      // A long run of messages is as much a reason to measure as many waits are.
      this.untilMeasuring -= 1 + (this.moved >>> 4);
      if (this.untilMeasuring <= 0) this.measurePace();
      // A sender gains nothing by filling each place of a long buffer as it frees up, and the receivers may need its
      // core. This takes a select over four busy channels from 115 to 75 ns a message.
      const isLong = end.sends && this.paceMs * end.capacity >= LONG_BUFFER_MS;
      if ((isLong && this.nap(deadline)) || this.pause()) return true;
    }
    if (this.spinner.spin(mayProceed, end, deadline, wakeOtherEnd)) return true;
    // The other end probably needs this core. In the queue this thread would be woken for a single message, and take
    // the core back: four senders and one receiver then take 45 ns a message, not 37. A receiver naps only if the
    // senders have been filling the buffer, as then they will wake it.
    if (this.hasNapped || !(end.sends || this.moved >= end.capacity / 2)) return false;
    this.measurePace();
    return this.nap(deadline);
  }

  /**
   * The faster end of a stream keeps catching up with the slower, and then the two fight over one cache line for every
   * message. So it pauses for some microseconds, and finds many messages, or much room: at capacity 16, 32 ns a message
   * in place of 42. True if it has paused, and can now proceed.
   */
  pause(): boolean {
    const { end } = this;
    if (end.capacity < LEAST_STREAM_CAPACITY) return false;
    const passed = end.passed();
    this.moved = (passed - this.lastPassed) >>> 0;
    this.lastPassed = passed;
    const isStream = this.didPausePay && this.moved >= STREAM;
    if (!isStream && --this.untilProbe > 0) return false;
    busyWait(Math.min(end.capacity * PAUSE_MS_PER_PLACE, this.longestPauseMs), this.now);
    this.didPausePay = end.mayProceed();
    // One pause in vain may be chance.
    this.untilProbe = isStream && !this.didPausePay ? 1 : WAITS_PER_PROBE;
    return this.didPausePay;
  }

  /** Tells how many messages the latest `sendMany` or `recvMany` moves. */
  noteBatch(count: number): void {
    this.longestPauseMs = count >= LARGE_BATCH ? BATCH_PAUSE_MS : LONGEST_PAUSE_MS;
  }

  private measurePace(): void {
    const time = this.now();
    const count = this.end.delivered();
    const messages = (count - this.measuredCount) >>> 0;
    this.untilMeasuring = WAITS_PER_PROBE;
    if (messages < 2 * STREAM && time - this.measuredAt < NAP_MS) return;
    this.paceMs = (time - this.measuredAt) / messages;
    this.measuredAt = time;
    this.measuredCount = count;
  }

  /** Naps if messages follow each other too fast for each to pay for waking a thread. True if it has. */
  private nap(deadline: number): boolean {
    const { end } = this;
    if (this.paceMs > SPIN_MS) return false;
    const start = this.now();
    if (start < this.banEnd || start + 2 * NAP_MS > deadline) return false;
    const before = end.delivered();
    const wasWoken = end.nap(NAP_MS);
    if (!wasWoken && (end.delivered() - before) >>> 0 < STREAM && end.mayProceed()) this.banNaps(start);
    this.measurePace();
    this.hasNapped = true;
    return true;
  }

  /** After a nap that held a message up. The ban is in proportion, so coarse timers cost no greater share of the time. */
  private banNaps(start: number): void {
    const time = this.now();
    const lostMs = time - start;
    const hasRecurred = start - this.banEnd < (LONGEST_BAN / 2) * lostMs;
    this.banMs = Math.min((hasRecurred ? 2 * this.banMs : 0) + lostMs, LONGEST_BAN * lostMs);
    this.banEnd = time + this.banMs;
  }
}
