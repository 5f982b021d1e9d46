import { CHANNEL_RECEIVED, CHANNEL_RECEIVERS, CHANNEL_SENDERS, CHANNEL_SENT } from '../generated/layout.js';
import { kernel } from '../heap/kernel.js';
import { lengthOf } from '../heap/opening.js';
import { Breather, type End } from '../waiting/breather.js';
import { Headroom } from '../waiting/headroom.js';
import { Lag } from '../waiting/lag.js';
import type { Operation } from '../waiting/operation.js';

/** What a handle that has had to wait knows of the traffic at its end of the channel, to keep out of its way. */
export class Traffic implements End {
  readonly capacity: number;
  private readonly channel: number;
  private readonly sends: boolean;
  private readonly lag: Lag;
  private readonly headroom = new Headroom();
  private readonly breather = new Breather();

  constructor(channel: number, capacity: number, sends: boolean) {
    this.channel = channel;
    this.capacity = capacity;
    this.sends = sends;
    this.lag = new Lag(capacity);
  }

  passed(): number {
    return kernel.observe(this.channel + (this.sends ? CHANNEL_SENT : CHANNEL_RECEIVED));
  }

  backlog(): number {
    return this.sends ? this.capacity - lengthOf(this.channel) : lengthOf(this.channel);
  }

  handles(): number {
    return kernel.observe(this.channel + (this.sends ? CHANNEL_SENDERS : CHANNEL_RECEIVERS));
  }

  hangBack(operation: Operation, mayNap: boolean): boolean {
    return (mayNap && this.sends && this.headroom.make(this)) || this.lag.pause(this.passed(), operation);
  }

  takeBreather(): boolean {
    return this.breather.take(this);
  }
}
