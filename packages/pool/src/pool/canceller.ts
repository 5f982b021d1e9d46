import { now, warn } from '@sluice/channel/internal';
import { discardFor } from '../task/envelope.js';
import { subjectOf } from '../task/task.js';
import type { StopReason } from '../task/time-limit.js';
import { type Abort, crashed, stopped } from '../task-error.js';
import { sendAbort } from '../thread/cancellation.js';
import type { ChildThread } from '../thread/thread.js';
import { startTimer } from '../thread/timers.js';
import type { Admission } from './admission.js';
import type { Collector } from './collector.js';
import type { ControlBlock } from './control-block.js';
import type { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { LOADING } from './lease-protocol.js';
import type { LeaseTable } from './lease-table.js';
import type { Settings } from './options.js';
import type { WorkerSlot } from './worker-slot.js';
import type { Workers } from './workers.js';

/** How long a thread may go on loading for a job that has been stopped. It doubles whenever a load is killed. */
const FIRST_LOAD_LIMIT_MS = 10_000;
/** How often such a thread is looked at. */
const LOAD_CHECK_MS = 50;

/** The parts of a pool that ending a job early involves. */
interface Parts {
  readonly settings: Settings;
  readonly control: ControlBlock;
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly workers: Workers;
  readonly leases: LeaseTable;
  readonly collector: Collector;
  /** Set once the pool takes no more jobs. */
  readonly ended: Promise<void> | undefined;
  /** Lets other jobs move up after some have ended. */
  advance(): void;
}

/** Ends jobs before their tasks do: on a timeout or a cancellation, and when their thread is killed or dies. */
export class Canceller {
  /** The jobs, other than leases and streams, that have been stopped and whose threads are left to finish loading. */
  readonly loading: Set<JobRecord> = new Set();
  /** The jobs of threads that have been given up. They keep their slots until those end, but take up no room. */
  readonly stranded: Set<JobRecord> = new Set();
  readonly #pool: Parts;
  #loadLimit = FIRST_LOAD_LIMIT_MS;

  constructor(pool: Parts) {
    this.#pool = pool;
  }

  /** Ends an unsettled job now. If a thread has it, the task is asked to stop, and has `grace` to do so. */
  stop(job: JobRecord, reason: StopReason, outcome?: Outcome, abort?: Abort): void {
    // The job may have ended in time, while this thread was busy.
    if (reason === 'timeout' && job.slot >= 0) this.#catchUp(this.#holderOf(job));
    if (job.resolve === undefined) return;
    if (this.#dequeue(job)) {
      this.#pool.admission.end(job, stopped(reason, subjectOf(job.spec), false, abort));
      this.#pool.advance();
      return;
    }
    if (abort !== undefined) sendAbort(this.#holderOf(job)?.thread, job.slot, job.stamp, abort);
    this.#pool.control.cancel(job.slot);
    const started = this.#pool.control.hasBegun(job.slot);
    const extras = job.extend();
    this.#pool.admission.settle(job, outcome ?? stopped(reason, subjectOf(job.spec), started, abort));
    if (!started && extras.envelope !== undefined) discardFor(extras.envelope, extras.failure);
    extras.watcher?.drop();
    const { grace } = this.#pool.settings;
    const why = `ran on past its grace of ${grace} ms, so its thread was killed, with all its jobs`;
    const kill = (): void => this.#killUnlessLoading(job, `${why}. Let tasks heed context.cancelled or context.signal`);
    extras.cancelKill = startTimer(now() + grace, kill, !job.isBackground);
  }

  /** Ends a job in `aborted` unless it has begun, and says whether it did. */
  withdraw(job: JobRecord): boolean {
    if (job.resolve === undefined) return false;
    if (this.#dequeue(job)) {
      this.#pool.admission.end(job, stopped('aborted', subjectOf(job.spec), false));
      this.#pool.advance();
    } else if (this.#pool.control.cancelUnlessBegun(job.slot)) {
      this.stop(job, 'aborted');
    }
    return job.resolve === undefined;
  }

  /**
   * Withdraws a job, or kills its thread. It then ends in `aborted` once the thread is gone, or at once if that is
   * loading. `isStillDue` can spare the thread, once all that it has said is heard.
   */
  kill(job: JobRecord, isStillDue = (): boolean => true): void {
    this.withdraw(job);
    if (job.slot < 0) return;
    const extras = job.extend();
    extras.isKilled = true;
    if (this.#pool.ended === undefined && this.#isLoading(job)) this.stop(job, 'aborted');
    else if (!this.#killFor(job, 'had to be stopped, so its thread was killed, with all its jobs', isStillDue))
      extras.isKilled = false;
  }

  /**
   * Fails the jobs that a dead thread had begun, and offers the rest again. Says whether it had any. If the thread has
   * only been `givenUp`, that waits until it has exited.
   */
  onExit(worker: WorkerSlot, cause: unknown, givenUp?: ChildThread): boolean {
    const { control, collector, dispatcher } = this.#pool;
    collector.drain();
    const held = dispatcher.jobs.filter((job) => job && this.#holderOf(job) === worker) as JobRecord[];
    for (const { extras, slot } of held) {
      if (!extras?.lease || !control.hasBegun(slot)) continue;
      extras.lease.status = control.statusOf(worker.index).slice();
      if (givenUp !== undefined) extras.lease.onGivenUp?.(cause);
    }
    if (givenUp !== undefined) this.#strand(worker, held, cause, givenUp);
    const unbegun = givenUp === undefined ? this.#endJobsOfDead(worker, held, cause) : [];
    for (const job of this.#pool.leases.directed) {
      if (this.stranded.has(job) || !this.#endsWith(job, worker)) continue;
      this.#dequeue(job);
      this.#pool.admission.end(job, crashed(subjectOf(job.spec), false, cause));
    }
    this.#pool.dispatcher.reoffer(unbegun);
    this.#pool.advance();
    return held.length > 0;
  }

  /** Whether the job is a lease for a thread that this worker has lost. Other jobs go to the thread that replaces it. */
  #endsWith(job: JobRecord, worker: WorkerSlot): boolean {
    return job.leased && job.worker === worker.index && job.extras?.lease?.threadId !== worker.leaseId;
  }

  /** Ends the jobs that a dead thread had claimed, except those that it returns, which can be offered again. */
  #endJobsOfDead(worker: WorkerSlot, held: JobRecord[], cause: unknown): JobRecord[] {
    const { control, dispatcher, admission } = this.#pool;
    const unbegun: JobRecord[] = [];
    for (const job of held) {
      const started = control.hasBegun(job.slot);
      const extras = job.extend();
      // A second death suggests that loading the task is what kills.
      if (!started && job.resolve !== undefined && !this.#endsWith(job, worker) && ++extras.deaths < 2) {
        dispatcher.release(job);
        unbegun.push(job);
        continue;
      }
      const subject = subjectOf(job.spec);
      admission.end(job, extras.isKilled ? stopped('aborted', subject, started) : crashed(subject, started, cause));
    }
    return unbegun;
  }

  /** Until a thread has exited it has its handles, and may still complete a reply that it was in the middle of. */
  #strand(worker: WorkerSlot, held: JobRecord[], cause: unknown, givenUp: ChildThread): void {
    const { admission, collector, dispatcher, workers } = this.#pool;
    for (const job of held) this.stranded.add(job);
    // Unless later jobs with its key are held back they may run meanwhile, and then it cannot be offered again.
    for (const job of held) if (job.key !== undefined && !admission.holdsKeyed) job.extend().deaths = Infinity;
    admission.room += held.length;
    givenUp.onExit(() => {
      collector.drain();
      for (const job of held) this.stranded.delete(job);
      admission.room -= held.length;
      const unended = held.filter((job) => job.slot >= 0);
      dispatcher.reoffer(this.#endJobsOfDead(worker, unended, cause));
      this.#pool.advance();
      workers.replenish();
    });
  }

  /** Loading is set-up: a kill would only make the next thread start it again. */
  #killUnlessLoading(job: JobRecord, why: string, since?: number): void {
    const { ended, settings, collector } = this.#pool;
    const isLoading = ended === undefined && this.#isLoading(job);
    const extras = job.extend();
    const time = now();
    this.loading.delete(job);
    if (isLoading && time < (since ?? time) + this.#loadLimit) {
      if (!job.isBackground) this.loading.add(job);
      const cancel = startTimer(time + LOAD_CHECK_MS, () => this.#killUnlessLoading(job, why, since ?? time), false);
      extras.cancelKill = () => {
        cancel();
        this.loading.delete(job);
      };
    } else if (isLoading) {
      const what = `was still loading ${this.#loadLimit} ms after its grace, so its thread was killed`;
      this.#loadLimit *= 2;
      warn(`${subjectOf(job.spec)} ${what}. Check what its module does at the top level.`);
      this.#killFor(job, what);
    } else if (since !== undefined && ended === undefined) {
      extras.cancelKill = startTimer(time + settings.grace, () => this.#killFor(job, why), !job.isBackground);
    } else {
      this.#killFor(job, why);
    }
    collector.updateKeepAlive();
  }

  #isLoading(job: JobRecord): boolean {
    const { control } = this.#pool;
    const worker = this.#holderOf(job);
    if (worker === undefined) return false;
    return !control.hasBegun(job.slot) || (job.leased && Atomics.load(control.statusOf(worker.index), LOADING) > 0);
  }

  /** Takes a job out of whichever queue it is in. False if a worker has claimed it. */
  #dequeue(job: JobRecord): boolean {
    if (!job.admitted) this.#pool.admission.blocked.remove(job);
    return !job.admitted || this.#pool.dispatcher.withdraw(job);
  }

  /**
   * The worker is halted first: if the task has just ended, the kill must not hit the next job. False if the thread is
   * spared. A slot that has no thread must not be halted, as nothing would let its next thread go on.
   */
  #killFor(job: JobRecord, why: string, isStillDue?: () => boolean): boolean {
    const worker = this.#holderOf(job);
    if (worker?.thread === undefined) return true;
    this.#pool.control.setHalted(worker.index, true);
    this.#catchUp(worker);
    const options = job.extras?.failure && { cause: job.extras.failure };
    const isDue = job.slot >= 0 && (isStillDue?.() ?? true);
    if (isDue) this.#pool.workers.stopper.kill(worker, new Error(`${subjectOf(job.spec)} ${why}.`, options));
    else if (worker.killedFor === undefined) this.#pool.control.setHalted(worker.index, false);
    return isDue;
  }

  #holderOf(job: JobRecord): WorkerSlot | undefined {
    return this.stranded.has(job) ? undefined : this.#pool.workers.slots[this.#pool.control.holderOf(job.slot)];
  }

  #catchUp(worker: WorkerSlot | undefined): void {
    if (worker === undefined) return;
    this.#pool.collector.drain();
    worker.thread?.port.drain();
  }
}
