// One end of a buffered channel, as the policy of waiting sees it, and naps on it. A nap is a short sleep outside the
// queue. The words that it uses are only hints: if one is wrong, or its writer is killed, a thread naps for its full time.
import {
  CHANNEL_CAPACITY,
  CHANNEL_JOINED,
  CHANNEL_LOW_WATER,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_FUTEX,
  CHANNEL_SENDER_FUTEX,
  CHANNEL_SENT,
} from '../generated/layout.js';
import { kernel } from './kernel.js';
import { i32, read, write } from './memory.js';

/** Wakes up to `count` of the threads that nap on a futex, and says whether there were any. */
export function wakeNappers(futex: number, count = 1): boolean {
  if (read(futex) === 0) return false;
  // It is cleared first, so that a thread that is just about to nap does not.
  Atomics.store(i32, futex >> 2, 0);
  const woken = Atomics.notify(i32, futex >> 2, count);
  if (woken === count) Atomics.store(i32, futex >> 2, 1);
  return woken > 0;
}

/** Asks the receivers to call `wakeSenderIfLow` when a quarter of the buffer is left. True if no more is left now. */
function markLowWater(channel: number): boolean {
  const quarter = read(channel + CHANNEL_CAPACITY) >> 2;
  write(channel + CHANNEL_LOW_WATER, read(channel + CHANNEL_SENT) - quarter);
  const received = read(channel + CHANNEL_RECEIVED);
  return ((read(channel + CHANNEL_SENT) - received) | 0) <= quarter;
}

/** Wakes a sender that naps, unless others have refilled the buffer. It would then only take the receiver's core. */
export function wakeSenderIfLow(channel: number): void {
  const futex = channel + CHANNEL_SENDER_FUTEX;
  if (read(futex) !== 0 && markLowWater(channel)) wakeNappers(futex);
}

export class ChannelEnd {
  readonly capacity: number;
  readonly sends: boolean;
  private readonly channel: number;

  constructor(channel: number, capacity: number, sends: boolean) {
    this.channel = channel;
    this.capacity = capacity;
    this.sends = sends;
  }

  passed(): number {
    return read(this.channel + (this.sends ? CHANNEL_SENT : CHANNEL_RECEIVED));
  }

  delivered(): number {
    // A message that goes straight to a waiting receiver is not counted, but that receiver's joining the queue is.
    return (read(this.channel + CHANNEL_RECEIVED) + read(this.channel + CHANNEL_JOINED)) | 0;
  }

  mayProceed(): boolean {
    return (this.sends ? kernel.maySend(this.channel) : kernel.mayReceive(this.channel)) !== 0;
  }

  /** Either end is woken when the other has to wait, and a sender already when a quarter of the buffer is left. */
  nap(ms: number): boolean {
    const { channel, sends } = this;
    const futex = (channel + (sends ? CHANNEL_SENDER_FUTEX : CHANNEL_RECEIVER_FUTEX)) >> 2;
    Atomics.store(i32, futex, 1);
    // The other end may have looked at the futex just before it was set, and gone to sleep.
    if (sends ? markLowWater(channel) : ((read(channel + CHANNEL_SENT) - this.passed()) | 0) > 0) return true;
    this.wakeOtherEnd();
    return Atomics.wait(i32, futex, 1, ms) !== 'timed-out';
  }

  wakeOtherEnd(): boolean {
    return wakeNappers(this.channel + (this.sends ? CHANNEL_RECEIVER_FUTEX : CHANNEL_SENDER_FUTEX));
  }
}
