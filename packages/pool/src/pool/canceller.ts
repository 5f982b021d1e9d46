import { now } from '@sluice/channel/internal';
import { discard } from '../task/envelope.js';
import { subjectOf } from '../task/task.js';
import type { StopReason } from '../task/time-limit.js';
import { crashed, stopped } from '../task-error.js';
import type { Admission } from './admission.js';
import type { Collector } from './collector.js';
import type { ControlBlock } from './control-block.js';
import type { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import type { LeaseTable } from './lease-table.js';
import type { Settings } from './options.js';
import { startTimer } from './timers.js';
import type { WorkerSlot } from './worker-slot.js';
import type { Workers } from './workers.js';

/** The parts of a pool that ending a job early involves. */
interface Parts {
  readonly settings: Settings;
  readonly control: ControlBlock;
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly workers: Workers;
  readonly leases: LeaseTable;
  readonly collector: Collector;
  /** Lets other jobs move up after some have ended. */
  advance(): void;
}

/** Ends jobs before their tasks do: on a timeout or a cancellation, and when their thread is killed or dies. */
export class Canceller {
  readonly #pool: Parts;

  constructor(pool: Parts) {
    this.#pool = pool;
  }

  /** Ends an unsettled job now. If a thread has it, the task is asked to stop, and has `grace` to do so. */
  stop(job: JobRecord, reason: StopReason, outcome?: Outcome): void {
    // The job may have ended in time, while this thread was busy.
    if (reason === 'timeout' && job.slot >= 0) this.#catchUp(this.#holderOf(job));
    if (job.resolve === undefined) return;
    if (this.#dequeue(job)) {
      this.#pool.admission.end(job, stopped(reason, subjectOf(job.spec), false));
      this.#pool.advance();
      return;
    }
    this.#pool.control.cancel(job.slot);
    const started = this.#pool.control.hasBegun(job.slot);
    this.#pool.admission.settle(job, outcome ?? stopped(reason, subjectOf(job.spec), started));
    const extras = job.extend();
    if (!started && extras.envelope !== undefined) discard(extras.envelope);
    extras.watcher?.drop();
    const { grace } = this.#pool.settings;
    const why = `ran on past its grace of ${grace} ms, so its thread was killed, with all its jobs`;
    const kill = (): void => this.#killFor(job, `${why}. Let tasks heed context.cancelled or context.signal`);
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

  /** Withdraws a job, or kills its thread. It then ends in `aborted` once the thread is gone. */
  kill(job: JobRecord): void {
    this.withdraw(job);
    if (job.slot < 0) return;
    job.extend().isKilled = true;
    this.#killFor(job, 'had to be stopped, so its thread was killed, with all its jobs');
  }

  /** Fails the jobs that a dead thread had begun, and offers the rest again. Says whether it had any. */
  onExit(worker: WorkerSlot, cause: unknown): boolean {
    this.#pool.collector.drain();
    const held = this.#pool.dispatcher.jobs.filter((job) => job && this.#holderOf(job) === worker) as JobRecord[];
    const unbegun: JobRecord[] = [];
    for (const job of held) {
      const started = this.#pool.control.hasBegun(job.slot);
      const extras = job.extend();
      // A second death suggests that loading the task is what kills.
      if (!started && job.resolve !== undefined && !this.#endsWith(job, worker) && ++extras.deaths < 2) {
        this.#pool.dispatcher.release(job);
        unbegun.push(job);
        continue;
      }
      if (extras.lease !== undefined && started)
        extras.lease.status = this.#pool.control.statusOf(worker.index).slice();
      const subject = subjectOf(job.spec);
      this.#pool.admission.end(
        job,
        extras.isKilled ? stopped('aborted', subject, started) : crashed(subject, started, cause),
      );
    }
    for (const job of this.#pool.leases.directed) {
      if (!this.#endsWith(job, worker)) continue;
      this.#dequeue(job);
      this.#pool.admission.end(job, crashed(subjectOf(job.spec), false, cause));
    }
    this.#pool.dispatcher.reoffer(unbegun);
    this.#pool.advance();
    return held.length > 0;
  }

  /** Whether the job is a lease for this very thread. Other jobs for one worker go to the thread that replaces it. */
  #endsWith(job: JobRecord, worker: WorkerSlot): boolean {
    return job.leased && job.worker === worker.index && worker.leaseId === undefined;
  }

  /** Takes a job out of whichever queue it is in. False if a worker has claimed it. */
  #dequeue(job: JobRecord): boolean {
    if (!job.admitted) this.#pool.admission.blocked.remove(job);
    return !job.admitted || this.#pool.dispatcher.withdraw(job);
  }

  /** The worker is halted first: if the task has just ended, the kill must not hit the next job. */
  #killFor(job: JobRecord, why: string): void {
    const worker = this.#holderOf(job) as WorkerSlot;
    this.#pool.control.setHalted(worker.index, true);
    this.#catchUp(worker);
    if (job.slot >= 0) this.#pool.workers.kill(worker, new Error(`${subjectOf(job.spec)} ${why}.`));
    else if (worker.killedFor === undefined) this.#pool.control.setHalted(worker.index, false);
  }

  #holderOf(job: JobRecord): WorkerSlot | undefined {
    return this.#pool.workers.slots[this.#pool.control.holderOf(job.slot)];
  }

  #catchUp(worker: WorkerSlot | undefined): void {
    if (worker === undefined) return;
    this.#pool.collector.drain();
    worker.thread?.port.drain();
  }
}
