import { now } from '@sluice/channel/internal';
import type { PoolChannels } from './channels.js';
import type { ControlBlock } from './control-block.js';
import type { JobRecord } from './job.js';
import { JobList } from './job-list.js';
import { JobQueue, type Order } from './job-queue.js';
import { sendOffer } from './protocol.js';
import { HIGH_LOAD } from './spinning.js';
import { startTimer } from './timers.js';

const MAX_STAMP = 2 ** 30 - 1;
/** While jobs overtake each other, only so many are on offer beyond those that can run at once. */
const MIN_AHEAD = 16;
/** So many withdrawn offers may lie on the channel before the pool takes them off itself. */
const MAX_STALE = 256;
const RETRY_MS = 10;

/**
 * Puts admitted jobs on the channel in the order in which they must run, as far ahead as there are slots, so that
 * threads need not wait for this one. A job that must overtake others has their offers withdrawn first.
 *
 * Invariant: `#offered` is in order, and no job in `#backlog` precedes one in it that is still unclaimed.
 */
export class Dispatcher {
  /** The job in each slot. */
  readonly jobs: (JobRecord | undefined)[] = [];
  readonly #control: ControlBlock;
  readonly #channels: PoolChannels;
  readonly #precedes: Order;
  readonly #offered = new JobList<JobRecord>();
  readonly #backlog: JobQueue;
  readonly #slots: number;
  readonly #freeSlots: number[] = [];
  readonly #minWindow: number;
  /** How far to offer from the backlog. Each overtaking resets it, which bounds the cost of the next. */
  #window: number;
  #stamp = 0;
  /** Offers withdrawn since the channel was last cleared of them. */
  #stale = 0;
  #willRetry = false;

  /** `atOnce` is how many jobs can run at one time. */
  constructor(channels: PoolChannels, order: Order, atOnce: number) {
    const { control, slots } = channels;
    this.#control = control;
    this.#channels = channels;
    this.#precedes = order;
    this.#backlog = new JobQueue(order);
    this.#slots = slots;
    this.#minWindow = atOnce + MIN_AHEAD;
    this.#window = slots;
  }

  /** Offers the job now if its turn has come. With `mayRefuse`, throws if the heap has no room for the offer. */
  add(job: JobRecord, mayRefuse: boolean): void {
    const { last } = this.#offered;
    if (last !== undefined && this.#precedes(job, last)) {
      this.#takeBack(job);
      this.#window = this.#minWindow;
    } else if (mayRefuse && this.#backlog.size === 0 && this.#hasSlot()) {
      this.#offer(job);
      return;
    }
    this.#backlog.add(job);
    this.feed();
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
    this.#offered.remove(job);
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
      for (let job = this.#backlog.first; job !== undefined; job = this.#backlog.first) {
        if (this.#offered.size >= this.#window || !this.#hasSlot()) break;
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

  /** Offers anew the jobs that a dead thread had claimed, and every unclaimed one: it may have taken their offers. */
  reoffer(claimed: JobRecord[]): void {
    this.#takeBack(undefined);
    for (const job of claimed) this.#backlog.add(job);
    this.feed();
  }

  /** Takes out every job that no thread has claimed. */
  withdrawAll(): JobRecord[] {
    this.#takeBack(undefined);
    const jobs: JobRecord[] = [];
    for (let job = this.#backlog.first; job !== undefined; job = this.#backlog.first) {
      this.#backlog.remove(job);
      jobs.push(job);
    }
    return jobs;
  }

  #hasSlot(): boolean {
    return this.#freeSlots.length > 0 || this.jobs.length < this.#slots;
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
    const slot = this.#freeSlots.pop() ?? this.jobs.length;
    this.#stamp = (this.#stamp % MAX_STAMP) + 1;
    job.slot = slot;
    job.stamp = this.#stamp;
    job.underLoad = this.#offered.size >= HIGH_LOAD;
    this.jobs[slot] = job;
    this.#control.offer(slot, job.stamp);
    try {
      sendOffer((job.worker < 0 ? this.#channels.offers : this.#channels.ownOffers[job.worker])[0], job);
    } catch (error) {
      this.release(job);
      throw error;
    }
    this.#offered.push(job);
    if (job.worker < 0) this.#control.announce();
    else this.#control.parkerOf(job.worker).unpark();
  }

  /** Moves to the backlog the offers that `first` precedes, or all. From the back, so that threads stay in order. */
  #takeBack(first: JobRecord | undefined): void {
    for (let job = this.#offered.last; job !== undefined; job = this.#offered.last) {
      if (first !== undefined && !this.#precedes(first, job)) break;
      if (this.withdraw(job)) this.#backlog.add(job);
      else this.#offered.remove(job);
    }
  }

  /** Threads pass over stale offers, but while all are busy these would pile up. */
  #clearStale(): void {
    const [, receiver] = this.#channels.offers;
    if (receiver.length > this.#offered.size + MAX_STALE) {
      this.#takeBack(undefined);
      while (receiver.tryRecv().ok);
    }
    this.#stale = 0;
  }
}
