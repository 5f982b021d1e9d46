import type { Result } from '@sluice/channel';
import { locate, type TaskError } from '../task-error.js';
import type { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { JobQueue, type Order } from './job-queue.js';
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
  readonly #room: number;
  readonly #dispatcher: Dispatcher;
  readonly #onLeaseRetired: (job: JobRecord) => void;
  #serial = 0;
  #idleWaiters: (() => void)[] = [];

  constructor(room: number, order: Order, dispatcher: Dispatcher, onLeaseRetired: (job: JobRecord) => void) {
    this.#onLeaseRetired = onLeaseRetired;
    this.#room = room;
    this.blocked = new JobQueue(order);
    this.#dispatcher = dispatcher;
  }

  get isFull(): boolean {
    return this.admitted >= this.#room || this.blocked.size > 0;
  }

  get hasIdleWaiters(): boolean {
    return this.#idleWaiters.length > 0;
  }

  /** Queues a new job, or lets it wait for room. Throws if the heap is full and nothing has moved into the job. */
  enter(job: JobRecord): void {
    job.serial = this.#serial++;
    if (this.isFull) {
      this.blocked.add(job);
      return;
    }
    this.#dispatcher.add(job, job.envelope === undefined);
    job.admitted = true;
    this.admitted++;
  }

  /** Tells the caller, unless that has been done. */
  settle(job: JobRecord, outcome: Outcome): void {
    const { resolve, extras } = job;
    if (resolve === undefined) return;
    job.resolve = undefined;
    if (outcome.ok) this.totals.completed++;
    else this.noteFailure(job, outcome.val);
    if (extras !== undefined) {
      extras.cancelLimit?.();
      extras.cancelRunTimeout?.();
      extras.cancelLimit = undefined;
      extras.cancelRunTimeout = undefined;
      if (!job.admitted) extras.onAdmission?.(outcome as Result<never, TaskError>);
    }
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
    if (job.leased) this.#onLeaseRetired(job);
    job.dispose();
  }

  end(job: JobRecord, outcome: Outcome): void {
    this.settle(job, outcome);
    this.retire(job);
  }

  /** Fails every job that no thread has claimed. */
  failWaiting(failureOf: (job: JobRecord) => Outcome): void {
    const jobs = this.#dispatcher.withdrawAll();
    for (let job = this.blocked.first; job !== undefined; job = this.blocked.first) {
      this.blocked.remove(job);
      jobs.push(job);
    }
    for (const job of jobs) this.end(job, failureOf(job));
  }

  /** Lets jobs move up into the room that others have left. */
  advance(): void {
    this.#dispatcher.feed();
    for (let job = this.blocked.first; job !== undefined && this.admitted < this.#room; job = this.blocked.first) {
      this.blocked.remove(job);
      job.admitted = true;
      this.admitted++;
      this.#dispatcher.add(job, false);
      job.extras?.onAdmission?.();
    }
    if (this.admitted === 0 && this.#idleWaiters.length > 0) {
      for (const resolve of this.#idleWaiters.splice(0)) resolve();
    }
  }

  idle(): Promise<void> {
    return this.admitted === 0 ? Promise.resolve() : new Promise((resolve) => this.#idleWaiters.push(resolve));
  }
}
