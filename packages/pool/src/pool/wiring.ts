import { type Receiver, type Sender, unbounded } from '@sluice/channel';
import { pack, useCodec } from '@sluice/channel/internal';
import type { Parcel } from '../tasks/parcel.js';
import { usableCpus } from '../threads/default-threads.js';
import { Board } from './board.js';
import type { Settings } from './options.js';
import { type Links, MAX_SLOTS, type Offer, offerCodec, type Reply, replyCodec } from './protocol.js';

/** The most queued jobs that lie on the channel. The rest wait in the pool's thread. */
const MAX_OFFERED_AHEAD = 4096;

/** What a pool shares with all its threads. */
export class Wiring {
  readonly slots: number;
  readonly board: Board;
  readonly offers: [Sender<Offer>, Receiver<Offer>];
  readonly replies: [Sender<Reply>, Receiver<Reply>];
  /** On one CPU, spinning only takes time from the thread that is waited for. */
  readonly spins = usableCpus() > 1;

  constructor({ threads, concurrency, queue, thread: { name = 'pool' } }: Settings) {
    this.slots = Math.min(threads * concurrency + Math.min(queue, MAX_OFFERED_AHEAD), MAX_SLOTS);
    this.board = Board.allocate(threads, this.slots);
    this.offers = unbounded({ name: `${name}.jobs` });
    try {
      this.replies = unbounded({ name: `${name}.results` });
    } catch (error) {
      for (const handle of this.offers) handle.drop();
      throw error;
    }
    for (const handle of this.offers) useCodec(handle, offerCodec);
    for (const handle of this.replies) useCodec(handle, replyCodec);
  }

  /** The handles for one more thread. */
  links(): Parcel {
    const links: Links = { offers: this.offers[1], replies: this.replies[0] };
    return { content: pack(links, { cloneHandles: true }).lend(), foreign: [], transfers: [] };
  }

  drop(): void {
    for (const handle of [...this.offers, ...this.replies]) handle.drop();
  }
}
