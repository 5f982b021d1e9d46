import { type Receiver, type Sender, unbounded } from '@sluice/channel';
import { useCodec } from '@sluice/channel/internal';
import { usableCpus } from '#platform';
import { type Envelope, sealClone } from '../task/envelope.js';
import type { Reply } from '../thread/protocol.js';
import { ControlBlock } from './control-block.js';
import type { Settings } from './options.js';
import { MAX_SLOTS, type Offer, offerCodec, replyCodec, type WorkerChannels } from './protocol.js';

/** The most queued jobs that lie on the channel. The rest wait in the pool's thread. */
const MAX_OFFERED_AHEAD = 4096;

/** For jobs that keep a slot but no room: suspended leases, and those of threads that have been given up. */
const SPARE_SLOTS = 16;

/** What a pool shares with all its threads. */
export class PoolChannels {
  readonly slots: number;
  /** How many slots one worker's keys may take. Were it stuck with all of them, no other job could be offered. */
  readonly slotsPerWorker: number;
  readonly control: ControlBlock;
  readonly offers: [Sender<Offer>, Receiver<Offer>];
  readonly replies: [Sender<Reply>, Receiver<Reply>];
  /** For each worker that has had a thread or a job, the offers that only it may take. */
  readonly ownOffers: [Sender<Offer>, Receiver<Offer>][] = [];
  /** On one CPU, spinning only takes time from the thread that is waited for. */
  readonly spins = usableCpus() > 1;
  readonly #name: string;

  constructor({ threads, concurrency, queue, thread: { name = 'pool' } }: Settings) {
    this.#name = name;
    // A broadcast needs no room in the queue, so each thread has a slot to spare.
    this.slots = Math.min(threads * (concurrency + 1) + Math.min(queue, MAX_OFFERED_AHEAD) + SPARE_SLOTS, MAX_SLOTS);
    const mayRunOut = queue > MAX_OFFERED_AHEAD && threads > 1;
    this.slotsPerWorker = mayRunOut ? concurrency + Math.floor(MAX_OFFERED_AHEAD / (threads + 1)) : Infinity;
    this.control = ControlBlock.allocate(threads, this.slots);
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

  ownOffersOf(worker: number): [Sender<Offer>, Receiver<Offer>] {
    if (this.ownOffers[worker] === undefined) {
      this.ownOffers[worker] = unbounded({ name: `${this.#name}.jobs.${worker}` });
      for (const handle of this.ownOffers[worker]) useCodec(handle, offerCodec);
    }
    return this.ownOffers[worker];
  }

  /** The handles for a new thread of this worker. */
  envelopeFor(worker: number): Envelope {
    const ends: WorkerChannels = {
      offers: this.offers[1],
      ownOffers: this.ownOffersOf(worker)[1],
      replies: this.replies[0],
    };
    return sealClone(ends);
  }

  drop(): void {
    for (const handle of [...this.offers, ...this.replies, ...this.ownOffers.flat()]) handle.drop();
  }
}
