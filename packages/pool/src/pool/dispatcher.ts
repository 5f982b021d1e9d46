import type { Receiver, Sender } from '@sluice/channel';
import type { Board } from './board.js';
import type { JobRecord } from './job.js';
import { JobList } from './job-list.js';
import { JobQueue, type Order } from './job-queue.js';
import { CROWD } from './pace.js';
import { type Offer, sendOffer } from './protocol.js';

const MAX_STAMP = 2 ** 30 - 1;
/** Offers beyond one for each running job that are kept out while jobs overtake each other. */
const FEW = 16;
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
  readonly #board: Board;
  readonly #sender: Sender<Offer>;
  readonly #receiver: Receiver<Offer>;
  readonly #precedes: Order;
  readonly #offered = new JobList();
  readonly #backlog: JobQueue;
  readonly #slots: number;
  readonly #freeSlots: number[] = [];
  readonly #minWindow: number;
  /** How far to offer from the backlog. Each overtaking resets it, which bounds the cost of the next. */
  #window: number;
  #stamp = 0;
  /** Offers withdrawn since the channel was last cleared of them. */
  #stale = 0;
  #retry: NodeJS.Timeout | undefined;

  constructor(board: Board, offers: [Sender<Offer>, Receiver<Offer>], order: Order, slots: number, seats: number) {
    this.#board = board;
    [this.#sender, this.#receiver] = offers;
    this.#precedes = order;
    this.#backlog = new JobQueue(order);
    this.#slots = slots;
    this.#minWindow = seats + FEW;
    this.#window = slots;
  }

  /** Offers the job now if its turn has come. With `mayRefuse`, throws if the heap has no room for the offer. */
  add(job: JobRecord, mayRefuse: boolean): void {
    const { last } = this.#offered;
    if (last !== undefined && this.#precedes(job, last)) {
      this.#recall(job);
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
    if (!this.#board.withdraw(job.slot, job.stamp)) return false;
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
      this.#retry ??= setTimeout(() => {
        this.#retry = undefined;
        this.feed();
      }, RETRY_MS).unref();
    }
  }

  /** Offers anew the jobs that a dead thread had claimed, and every unclaimed one: it may have taken their offers. */
  reoffer(claimed: JobRecord[]): void {
    this.#recall(undefined);
    for (const job of claimed) this.#backlog.add(job);
    this.feed();
  }

  /** Takes out every job that no thread has claimed. */
  withdrawAll(): JobRecord[] {
    this.#recall(undefined);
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
    job.crowded = this.#offered.size >= CROWD;
    this.jobs[slot] = job;
    this.#board.offer(slot, job.stamp);
    try {
      sendOffer(this.#sender, job);
    } catch (error) {
      this.release(job);
      throw error;
    }
    this.#offered.push(job);
    this.#board.announce();
  }

  /** Moves to the backlog the offers that `first` precedes, or all. From the back, so that threads stay in order. */
  #recall(first: JobRecord | undefined): void {
    for (let job = this.#offered.last; job !== undefined; job = this.#offered.last) {
      if (first !== undefined && !this.#precedes(first, job)) break;
      if (this.withdraw(job)) this.#backlog.add(job);
      else this.#offered.remove(job);
    }
  }

  /** Threads pass over stale offers, but while all are busy these would pile up. */
  #clearStale(): void {
    if (this.#receiver.length > this.#offered.size + MAX_STALE) {
      this.#recall(undefined);
      while (this.#receiver.tryRecv().ok);
    }
    this.#stale = 0;
  }
}
