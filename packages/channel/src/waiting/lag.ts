import { now } from '#platform';

const SMALLEST_CAPACITY = 16;
const MS_PER_PLACE = 6e-6;
const LONGEST_MS = 0.006;
/** So many messages from one wait to the next make a stream. Fewer may be a conversation, which a pause would slow. */
const STREAM = 8;
const WAITS_PER_PROBE = 64;

/**
 * The faster end of a busy channel keeps catching up with the slower, and from then on the two fight over one cache
 * line for every message. So it hangs back for a few microseconds, and then finds many messages, or much room.
 */
export class Lag {
  private readonly ms: number;
  private lastCount = 0;
  private untilProbe = WAITS_PER_PROBE;
  /** Whether the other end moved during the last pause. It cannot if it needs this thread, or this core. */
  private didPay = true;

  constructor(capacity: number) {
    this.ms = capacity < SMALLEST_CAPACITY ? 0 : Math.min(capacity * MS_PER_PLACE, LONGEST_MS);
  }

  /** Pauses if that is likely to pay, and tells whether it has. `count` is of the messages that have passed this end. */
  pause(count: number, subject: { mayProceed(): boolean }): boolean {
    const isStream = this.didPay && ((count - this.lastCount) | 0) >= STREAM;
    this.lastCount = count;
    if (this.ms === 0 || (!isStream && --this.untilProbe > 0)) return false;
    for (const end = now() + this.ms; now() < end; );
    const paid = subject.mayProceed();
    // One pause in vain may be chance.
    this.untilProbe = this.didPay && isStream && !paid ? 1 : WAITS_PER_PROBE;
    this.didPay = paid;
    return paid;
  }
}
