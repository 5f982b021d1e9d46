import type { Sender } from '@sluice/channel';
import { now } from '@sluice/channel/internal';
import { startTimer } from '../thread/timers.js';
import { Backlog } from './backlog.js';
import type { PoolChannels } from './channels.js';
import type { ControlBlock } from './control-block.js';
import type { JobRecord } from './job.js';
import type { Order } from './job-queue.js';
import { type Offer, sendOffer } from './protocol.js';
import { SlotList } from './slot-list.js';
import { FLOOD, HIGH_LOAD } from './spinning.js';

const MAX_STAMP = 2 ** 30 - 1;
/** While jobs overtake each other, only so many are on offer beyond those that can run at once. */
const MIN_AHEAD = 16;
/** So many withdrawn offers may lie on the channel before the pool takes them off itself. */
const MAX_STALE = 256;
/** Woken for every few tiny jobs, a worker would cost more than they do. So a nap lasts until it has this many. */
const JOBS_PER_NAP = 96;
const RETRY_MS = 10;

/**
 * Puts admitted jobs on the channel in the order in which they must run, as far ahead as there are slots, so that
 * threads need not wait for this one. A job that must overtake others has their offers withdrawn first.
 *
 * Invariant: `#offered` is in order, and no job in `#backlog` precedes one in it that is still unclaimed. The exception
 * is a worker that has its full share of the slots: its further jobs are passed over until it has less.
 */
export class Dispatcher {
  /** The job in each slot. */
  readonly jobs: (JobRecord | undefined)[] = [];
  readonly #control: ControlBlock;
  readonly #channels: PoolChannels;
  readonly #sharedOffers: Sender<Offer>;
  readonly #precedes: Order;
  readonly #offered: SlotList;
  /** How many of `#offered` are for one worker: for each, and in all. */
  readonly #offeredTo: number[];
  #directed = 0;
  /** The last slot in `#offered` whose job is for any worker, or -1; undefined if that has to be looked up. */
  #lastShared: number | undefined = -1;
  readonly #concurrency: number;
  readonly #backlog: Backlog;
  readonly #slots: number;
  readonly #freeSlots: number[] = [];
  readonly #minWindow: number;
  /** How far to offer from the backlog. Each overtaking resets it, which bounds the cost of the next. */
  #window: number;
  #stamp = 0;
  /** Offers withdrawn since the channel was last cleared of them. */
  #stale = 0;
  #willRetry = false;
  /** The workers that were given jobs while they napped, and for each worker how many. */
  readonly #napping: number[] = [];
  readonly #gathered: number[];

  constructor(channels: PoolChannels, order: Order, threads: number, concurrency: number) {
    const { control, slots } = channels;
    this.#control = control;
    this.#channels = channels;
    this.#sharedOffers = channels.offers[0];
    this.#precedes = order;
    this.#backlog = new Backlog(order);
    this.#slots = slots;
    this.#offered = new SlotList(slots);
    this.#offeredTo = Array(threads).fill(0);
    this.#gathered = Array(threads).fill(0);
    this.#concurrency = concurrency;
    this.#minWindow = threads * concurrency + MIN_AHEAD;
    this.#window = slots;
  }

  /** Offers the job now if its turn has come. With `mayRefuse`, throws if the heap has no room for the offer. */
  add(job: JobRecord, mayRefuse: boolean): void {
    const isNext = mayRefuse && this.#backlog.isEmpty && this.#hasSlot() && !this.#overtakes(job);
    if (isNext && (job.worker < 0 || !this.#exceedsShare(job))) this.#offer(job);
    else this.#defer(job);
  }

  /** Takes a job back. False if a thread has claimed it. */
  withdraw(job: JobRecord): boolean {
    if (job.slot < 0) {
      this.#backlog.remove(job);
      return true;
    }
    if (!this.#control.withdraw(job.slot, job.stamp)) return false;
    this.#stale++;
    this.release(job);
    return true;
  }

  /** Frees the slot of a job that no thread will touch again. */
  release(job: JobRecord): void {
    this.#unlist(job);
    this.jobs[job.slot] = undefined;
    this.#freeSlots.push(job.slot);
    job.slot = -1;
  }

  /** Widens the window after `count` jobs have ended. */
  widen(count: number): void {
    this.#window = Math.min(this.#window + count, this.#slots);
  }

  /** Offers from the backlog. */
  feed(): void {
    if (this.#stale > MAX_STALE && this.#stale > this.#offered.size) this.#clearStale();
    try {
      while (!this.#backlog.isEmpty) {
        const job = this.#backlog.first(this.#exceedsShare);
        if (job === undefined) break;
        if (this.#overtakes(job)) {
          this.#makeWayFor(job);
          continue;
        }
        if ((this.#offered.size >= this.#window && this.#allHaveWork()) || !this.#hasSlot()) break;
        this.#backlog.remove(job);
        this.#offerOrKeep(job);
      }
    } catch {
      // The heap is full. These jobs were accepted, so they wait until it drains.
      const retry = (): void => {
        this.#willRetry = false;
        this.feed();
      };
      if (!this.#willRetry) startTimer(now() + RETRY_MS, retry, false);
      this.#willRetry = true;
    }
  }

  /** Wakes the workers that nap although they have jobs. Call before waiting for replies. */
  endNaps(): void {
    if (this.#offered.size < FLOOD) this.#control.setFlooded(false);
    this.#control.wakeSpinner();
    for (let worker = this.#napping.pop(); worker !== undefined; worker = this.#napping.pop()) {
      this.#gathered[worker] = 0;
      if (this.#offeredTo[worker] > 0) this.#control.parkerOf(worker).unpark();
    }
  }

  /** Offers anew the jobs that a dead thread had claimed, and every unclaimed one: it may have taken their offers. */
  reoffer(claimed: JobRecord[]): void {
    this.#takeBack(undefined);
    for (const job of claimed) this.#backlog.add(job);
    this.feed();
  }

  /** The jobs that it has, claimed or not, in no order. */
  all(): JobRecord[] {
    return [...this.jobs.filter((job) => job !== undefined), ...this.#backlog.all()];
  }

  /** Takes out every job that no thread has claimed. */
  withdrawAll(): JobRecord[] {
    this.#takeBack(undefined);
    const jobs = this.#backlog.all().sort((a, b) => (this.#precedes(a, b) ? -1 : 1));
    for (const job of jobs) this.#backlog.remove(job);
    return jobs;
  }

  #defer(job: JobRecord): void {
    if (this.#overtakes(job)) this.#makeWayFor(job);
    this.#backlog.add(job);
    this.feed();
  }

  #overtakes(job: JobRecord): boolean {
    const { last } = this.#offered;
    return last >= 0 && this.#precedes(job, this.jobs[last] as JobRecord);
  }

  #makeWayFor(job: JobRecord): void {
    this.#takeBack(job);
    this.#window = this.#minWindow;
  }

  #hasSlot(): boolean {
    return this.#freeSlots.length > 0 || this.jobs.length < this.#slots;
  }

  readonly #exceedsShare = (job: JobRecord): boolean =>
    job.key !== undefined && this.#offeredTo[job.worker] >= this.#channels.slotsPerWorker;

  /** False if the window may be full of jobs for some workers, while another has none. */
  #allHaveWork(): boolean {
    const shared = this.#offered.size - this.#directed;
    if (this.#directed === 0 || shared >= this.#offeredTo.length * this.#concurrency) return true;
    return this.#offeredTo.every((count) => count >= this.#concurrency);
  }

  #unlist({ slot, worker }: JobRecord): void {
    if (!this.#offered.has(slot)) return;
    this.#offered.remove(slot);
    if (slot === this.#lastShared) this.#lastShared = undefined;
    if (worker < 0) return;
    this.#offeredTo[worker]--;
    this.#directed--;
  }

  #offerOrKeep(job: JobRecord): void {
    try {
      this.#offer(job);
    } catch (error) {
      this.#backlog.add(job);
      throw error;
    }
  }

  #offer(job: JobRecord): void {
    const control = this.#control;
    const slot = this.#freeSlots.pop() ?? this.jobs.length;
    const stamp = this.#stamp === MAX_STAMP ? 1 : this.#stamp + 1;
    job.slot = slot;
    job.stamp = this.#stamp = stamp;
    job.underLoad = this.#offered.size >= HIGH_LOAD;
    if (this.#offered.size === FLOOD) control.setFlooded(true);
    this.jobs[slot] = job;
    control.offer(slot, stamp);
    try {
      sendOffer(job.worker < 0 ? this.#sharedOffers : this.#direct(job), job);
    } catch (error) {
      this.release(job);
      throw error;
    }
    this.#offered.push(slot);
    if (job.worker >= 0) {
      this.#announceTo(job.worker);
    } else {
      this.#lastShared = slot;
      control.announce();
    }
  }

  /** The channel for a job that is for one worker. That worker has two to take from, and is told their common order. */
  #direct({ slot, worker }: JobRecord): Sender<Offer> {
    this.#control.setSharedAhead(slot, this.#findLastShared());
    return this.#channels.ownOffersOf(worker)[0];
  }

  #announceTo(worker: number): void {
    this.#offeredTo[worker]++;
    this.#directed++;
    const parker = this.#control.parkerOf(worker);
    if (!parker.unparkUnlessNapping()) return;
    const gathered = ++this.#gathered[worker];
    if (gathered === 1) this.#napping.push(worker);
    else if (gathered % JOBS_PER_NAP === 0) parker.unpark();
  }

  #findLastShared(): number {
    if (this.#lastShared !== undefined) return this.#lastShared;
    let slot = this.#offered.size > this.#directed ? this.#offered.last : -1;
    while (slot >= 0 && (this.jobs[slot] as JobRecord).worker >= 0) slot = this.#offered.before(slot);
    this.#lastShared = slot;
    return slot;
  }

  /** Moves to the backlog the offers that `first` precedes, or all. From the back, so that threads stay in order. */
  #takeBack(first: JobRecord | undefined): void {
    while (this.#offered.size > 0) {
      const job = this.jobs[this.#offered.last] as JobRecord;
      if (first !== undefined && !this.#precedes(first, job)) break;
      if (this.withdraw(job)) this.#backlog.add(job);
      else this.#unlist(job);
    }
  }

  /** Threads pass over stale offers, but while all are busy these would pile up. */
  #clearStale(): void {
    const receivers = [this.#channels.offers, ...Object.values(this.#channels.ownOffers)].map((ends) => ends[1]);
    if (receivers.reduce((sum, { length }) => sum + length, 0) > this.#offered.size + MAX_STALE) {
      this.#takeBack(undefined);
      for (const receiver of receivers) while (receiver.tryRecv().ok);
    }
    this.#stale = 0;
  }
}
