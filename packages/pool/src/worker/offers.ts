import type { Receiver } from '@sluice/channel';
import { hasMessages, mayReceive, takeReady } from '@sluice/channel/internal';
import type { ControlBlock } from '../pool/control-block.js';
import type { Offer, WorkerChannels } from '../pool/protocol.js';

/** The offers that any worker may take and those for this one alone, merged into the order in which they were made. */
export class Offers {
  readonly shared: Receiver<Offer>;
  /** Whether the latest `take` found one for this worker alone. */
  tookOwn = false;
  readonly #own: Receiver<Offer>;
  readonly #control: ControlBlock;
  /** One of this worker's own, which it has taken off the channel before its turn. */
  #early: Offer | undefined;

  constructor({ offers, ownOffers }: WorkerChannels, control: ControlBlock) {
    this.shared = offers;
    this.#own = ownOffers;
    this.#control = control;
  }

  /** A guess that is cheap enough to spin on. */
  mayHaveOwn(): boolean {
    return this.#early !== undefined || mayReceive(this.#own);
  }

  /** The last look before parking. */
  hasOwn(): boolean {
    return this.#early !== undefined || hasMessages(this.#own);
  }

  take(): Offer | undefined {
    const own = this.mayHaveOwn() ? (this.#early ?? takeReady(this.#own)) : undefined;
    this.tookOwn = own !== undefined;
    if (own === undefined) return takeReady(this.shared);
    const ahead = this.#control.isBehindShared(own.slot, own.stamp) ? takeReady(this.shared) : undefined;
    this.#early = ahead && own;
    return ahead ?? own;
  }
}

export function mayHaveOffer(offers: Offers): boolean {
  return mayReceive(offers.shared) || offers.mayHaveOwn();
}
