import type { Result } from '@sluice/channel';
import { locate, type TaskError } from '../task-error.js';
import type { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { JobList } from './job-list.js';
import { JobQueue, type Order } from './job-queue.js';
import type { Keys } from './keys.js';
import type { Settings } from './options.js';
import { Totals } from './stats.js';

/**
 * Bounds a pool's queue: it knows which jobs have room and which wait for it, and counts how each ended.
 *
 * A job settles when its caller hears, and is retired when no thread can touch it any more. A cancelled job does
 * the one before the other, and keeps its room in between.
 */
export class Admission {
  readonly totals = new Totals();
  readonly blocked: JobQueue;
  /** Jobs that are queued or running. */
  admitted = 0;
  /** Of those and the blocked ones, how many are leases or streams. */
  background = 0;
  /** How many of them, leases aside, are for one worker: for each, and in all. */
  readonly directedTo: number[];
  directed = 0;
  /** How many jobs may be admitted. */
  room: number;
  readonly #keys: Keys;
  /** A thread that runs one job at a time keeps a key's jobs apart by itself. For others, they wait in `#held`. */
  readonly holdsKeyed: boolean;
  readonly #held = new JobList<JobRecord>();
  readonly #suspended = new Set<JobRecord>();
  readonly #dispatcher: Dispatcher;
  readonly #onLeaseRetired: (job: JobRecord) => void;
  #serial = 0;
  #idleWaiters: (() => void)[] = [];

  constructor(
    { threads, concurrency, queue }: Settings,
    order: Order,
    dispatcher: Dispatcher,
    keys: Keys,
    onLeaseRetired: (job: JobRecord) => void,
  ) {
    this.#onLeaseRetired = onLeaseRetired;
    this.room = threads * concurrency + queue;
    this.directedTo = Array(threads).fill(0);
    this.#keys = keys;
    this.holdsKeyed = concurrency > 1;
    this.blocked = new JobQueue(order);
    this.#dispatcher = dispatcher;
  }

  get isFull(): boolean {
    return this.admitted >= this.room || this.blocked.size > 0;
  }

  get hasIdleWaiters(): boolean {
    return this.#idleWaiters.length > 0;
  }

  /** Queues a new job, or lets it wait for room. Throws if the heap is full and nothing has moved into the job. */
  enter(job: JobRecord): void {
    job.serial = this.#serial++;
    if (job.worker >= 0 || job.isBackground) this.#register(job);
    try {
      if (this.isFull && job.needsRoom) this.blocked.add(job);
      else this.#admit(job, job.envelope === undefined && job.needsRoom);
    } catch (error) {
      this.retire(job);
      throw error;
    }
  }

  /** A suspended lease lends its room along with its thread, or with no queue no job could use that. */
  setSuspended(job: JobRecord, suspended: boolean): void {
    this.room -= this.#suspended.size;
    if (suspended) this.#suspended.add(job);
    else this.#suspended.delete(job);
    this.room += this.#suspended.size;
  }

  /** Tells the caller, unless that has been done. */
  settle(job: JobRecord, outcome: Outcome): void {
    const { resolve } = job;
    if (resolve === undefined) return;
    job.resolve = undefined;
    job.outcome = outcome;
    if (outcome.ok) this.totals.completed++;
    else this.noteFailure(job, outcome.val);
    if (job.cancelLimit !== undefined || job.extras !== undefined) endWatches(job, outcome);
    resolve(outcome);
  }

  /** Counts a job's failure, and gives the error the job's place in the program. */
  noteFailure(job: JobRecord, error: TaskError): void {
    this.totals.failed[error.kind]++;
    locate(error, job.spec.caller?.places);
  }

  /** Gives up the room and the slot of a job that is in no queue. Call `advance()` afterwards. */
  retire(job: JobRecord): void {
    if (job.slot >= 0) this.#dispatcher.release(job);
    if (job.admitted) this.admitted--;
    if (job.worker >= 0 || job.isBackground) this.#unregister(job);
    job.dispose();
  }

  end(job: JobRecord, outcome: Outcome): void {
    this.settle(job, outcome);
    this.retire(job);
  }

  /** Fails every job that no thread has claimed, or only those that are for `worker` alone. */
  failWaiting(failureOf: (job: JobRecord) => Outcome, worker?: number): void {
    const spares = (job: JobRecord): boolean => worker !== undefined && job.worker !== worker;
    const jobs = this.#dispatcher.withdrawAll();
    for (const queue of [this.#held, this.blocked]) {
      for (let job = queue.first; job !== undefined; job = queue.first) {
        queue.remove(job);
        jobs.push(job);
      }
    }
    for (const job of jobs.filter(spares)) {
      if (job.admitted) this.#queue(job, false);
      else this.blocked.add(job);
    }
    for (const job of jobs) if (!spares(job)) this.end(job, failureOf(job));
  }

  /** Lets jobs move up into the room that others have left. */
  advance(): void {
    this.#dispatcher.feed();
    for (let job = this.blocked.first; job !== undefined && this.admitted < this.room; job = this.blocked.first) {
      this.blocked.remove(job);
      this.#admit(job, false);
      job.extras?.onAdmission?.();
    }
    if (this.admitted === 0 && this.#idleWaiters.length > 0) {
      for (const resolve of this.#idleWaiters.splice(0)) resolve();
    }
  }

  idle(): Promise<void> {
    return this.admitted === 0 ? Promise.resolve() : new Promise((resolve) => this.#idleWaiters.push(resolve));
  }

  #admit(job: JobRecord, mayRefuse: boolean): void {
    this.#queue(job, mayRefuse);
    job.admitted = true;
    this.admitted++;
  }

  #queue(job: JobRecord, mayRefuse: boolean): void {
    if (this.holdsKeyed && job.keyLink?.earlier !== undefined) this.#held.push(job);
    else this.#dispatcher.add(job, mayRefuse);
  }

  /** For a job that is for one worker, a lease or a stream. Any other needs neither this nor `#unregister`. */
  #register(job: JobRecord): void {
    if (job.key !== undefined) this.#keys.add(job);
    this.#count(job, 1);
  }

  #unregister(job: JobRecord): void {
    if (job.leased) {
      this.setSuspended(job, false);
      this.#onLeaseRetired(job);
    }
    this.#count(job, -1);
    if (job.keyLink === undefined) return;
    this.#held.remove(job);
    const next = this.#keys.remove(job);
    if (next?.list !== this.#held) return;
    this.#held.remove(next);
    this.#dispatcher.add(next, false);
  }

  #count(job: JobRecord, change: 1 | -1): void {
    if (job.isBackground) this.background += change;
    if (job.worker < 0 || job.leased) return;
    this.directedTo[job.worker] += change;
    this.directed += change;
  }
}

/** Cancels the timers and listeners of a job that has settled, and tells a caller that waits for its admission. */
function endWatches(job: JobRecord, outcome: Outcome): void {
  const { extras } = job;
  job.cancelLimit?.();
  job.cancelLimit = undefined;
  if (extras === undefined) return;
  if (outcome.err) extras.failure = outcome.val;
  extras.cancelRunTimeout?.();
  extras.cancelRunTimeout = undefined;
  if (!job.admitted) extras.onAdmission?.(outcome as Result<never, TaskError>);
}
