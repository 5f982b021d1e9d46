import type { Result } from '@sluice/channel';
import { blockedHooks } from '@sluice/channel/internal';
import { flushOutput, noteCapture } from '#platform';
import { StateSource } from '../task/state.js';
import { subjectOf } from '../task/task.js';
import { abortBy, alreadyOver, type TimeLimit } from '../task/time-limit.js';
import { type Abort, crashed, failure, stopped, type TaskError } from '../task-error.js';
import type { Ask, Reply } from '../thread/protocol.js';
import type { ChildThread } from '../thread/thread.js';
import { Admission } from './admission.js';
import { CallClock } from './call-clock.js';
import { Canceller } from './canceller.js';
import { PoolChannels } from './channels.js';
import { Collector, type ReplyHandler } from './collector.js';
import type { ControlBlock } from './control-block.js';
import { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { JobLimits } from './job-limits.js';
import { earliestDeadline, firstCome } from './job-queue.js';
import { Keys } from './keys.js';
import { LeaseTable, type Load } from './lease-table.js';
import type { Settings } from './options.js';
import { Replies } from './replies.js';
import type { PoolStats } from './stats.js';
import { TaskRegistry } from './task-registry.js';
import { neededWorkers, threadsWanted } from './thread-needs.js';
import type { StartFailure, WorkerSlot } from './worker-slot.js';
import { type WorkerEvents, Workers } from './workers.js';

export type Refusal = Result<never, TaskError>;

/** Joins the parts of a pool. Jobs enter here, and the pool ends here. */
export class Supervisor implements ReplyHandler, WorkerEvents, Load {
  readonly settings: Settings;
  readonly control: ControlBlock;
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly canceller: Canceller = new Canceller(this);
  readonly workers: Workers;
  readonly leases: LeaseTable;
  readonly collector: Collector;
  readonly clock = new CallClock();
  readonly registry = new TaskRegistry((task) => this.workers.broadcast({ type: 'task', ...task }));
  /** Set once the pool takes no more jobs. Settles when its threads have ended. */
  ended: Promise<void> | undefined;
  readonly #channels: PoolChannels;
  readonly #state: StateSource;
  readonly #replies: Replies;
  readonly limits = new JobLimits((job, reason, abort) => this.canceller.stop(job, reason, undefined, abort));
  #hasChore = false;
  /** Whether threads stop by themselves, so that any job may need this thread to start another. */
  readonly #threadsStop: boolean;
  /** How many callers wait for leases or streams. */
  #waiters = 0;

  constructor(settings: Settings, state: unknown) {
    const order = settings.byDeadline ? earliestDeadline : firstCome;
    const channels = new PoolChannels(settings);
    try {
      this.#state = new StateSource(state);
    } catch (error) {
      channels.drop();
      throw error;
    }
    this.settings = settings;
    this.#threadsStop = settings.recycle !== undefined || settings.minThreads < settings.threads;
    this.control = channels.control;
    this.#channels = channels;
    this.dispatcher = new Dispatcher(channels, order, settings.threads, settings.concurrency);
    const keys = new Keys(settings, this.control, () => [...this.dispatcher.all(), ...this.admission.blocked]);
    this.admission = new Admission(settings, order, this.dispatcher, keys, (job) => this.leases.delete(job));
    this.#replies = new Replies(this.dispatcher.jobs, this.admission, this.canceller);
    this.workers = new Workers(settings, channels, this.#state, this.registry.specs, this);
    this.leases = new LeaseTable(this.control, this.workers, this, settings.isShared);
    this.collector = new Collector(channels.replies[1], this.control.ownerParker, this, channels.spins);
  }

  /** Takes a job that has its input. Returns the promise of its outcome, or why it is refused. */
  submit(job: JobRecord, time: TimeLimit | undefined): Promise<Outcome> | Refusal {
    const isPlain = time === undefined && job.extras === undefined;
    const refusal = isPlain && this.ended === undefined ? undefined : this.#screen(job, time);
    if (refusal !== undefined) return this.refuse(job, refusal);
    noteCapture();
    const result = job.promise();
    this.admission.enter(job);
    if (isPlain && job.slot >= 0 && this.admission.background === 0 && !this.#threadsStop) this.#attend();
    else this.#attendTo(job, time);
    return result;
  }

  #attend(): void {
    this.collector.start();
    this.workers.replenish();
  }

  /** As `#attend`, for a job that has limits or has to wait, and for any job if there are leases or threads stop. */
  #attendTo(job: JobRecord, time: TimeLimit | undefined): void {
    if (!this.#hasChore && (this.#threadsStop || job.slot < 0 || job.isBackground || job.envelope?.hasAttachments)) {
      this.#hasChore = true;
      blockedHooks.add(this.#chore);
    }
    const hasLeases = job.leased || this.leases.all.size > 0;
    if (hasLeases) this.leases.add(job);
    this.#attend();
    if (hasLeases) this.leases.balance();
    if (time !== undefined && job.resolve !== undefined && (time.limit !== Infinity || time.signal !== undefined)) {
      job.cancelLimit = this.limits.enforce(job, time);
    }
  }

  /** Why the job cannot be taken, if so. It also directs a lease to the thread that it asks for. */
  #screen(job: JobRecord, time: TimeLimit | undefined): Refusal | undefined {
    if (this.ended !== undefined) return this.closed();
    const reason = time && alreadyOver(time);
    if (reason !== undefined) return stopped(reason, subjectOf(job.spec), false, abortBy(time?.signal));
    const threadId = job.extras?.lease?.threadId;
    if (threadId === undefined) return undefined;
    job.worker = this.workers.indexOf(threadId);
    job.priority = Infinity;
    return job.worker < 0 ? crashed(subjectOf(job.spec), false, new Error('It had ended.')) : undefined;
  }

  refuse(job: JobRecord, refusal: Refusal): Refusal {
    if (job.extras !== undefined) job.extras.failure = refusal.val;
    job.dispose();
    this.admission.noteFailure(job, refusal.val);
    return refusal;
  }

  closed(): Refusal {
    return failure('closed', `${this.settings.subject} is closed, and takes no more jobs.`);
  }

  /** Settles when no job is left. Leases are recalled meanwhile. */
  idle(): Promise<void> {
    const idle = this.keepAliveFor(this.admission.idle());
    this.leases.balance();
    return idle;
  }

  /** Refuses new jobs, and stops the threads after the earlier ones. */
  close(): Promise<void> {
    this.ended ??= this.idle().then(async () => {
      await this.workers.stopper.stopAll(true);
      this.collector.dispose();
      this.limits.dispose();
      this.#channels.drop();
      this.#state.drop();
    });
    return this.ended;
  }

  /** Ends every unsettled job in `aborted`, and kills the threads. */
  async terminate(abort?: Abort): Promise<void> {
    const ended = this.close();
    if (this.demand() > 0) {
      this.admission.failWaiting((job) => stopped('aborted', subjectOf(job.spec), false, abort));
      for (const job of this.dispatcher.jobs) {
        if (job?.leased) this.canceller.kill(job);
        else if (job !== undefined) this.canceller.stop(job, 'aborted', undefined, abort);
      }
      this.advance();
    }
    await this.workers.stopper.stopAll(false);
    await ended;
  }

  /** Keeps the process alive until `promise` settles, which leases and streams alone do not. */
  keepAliveFor<T>(promise: Promise<T>): Promise<T> {
    this.#waiters++;
    this.collector.updateKeepAlive();
    return promise.finally(() => {
      this.#waiters--;
      this.collector.updateKeepAlive();
    });
  }

  stats(): PoolStats {
    if (this.demand() > 0) this.collector.drain();
    const { admitted, blocked, totals } = this.admission;
    const begun = this.dispatcher.jobs.filter((job) => job !== undefined && this.control.hasBegun(job.slot)).length;
    const { queue, concurrency, threads } = this.settings;
    // A thread may have begun its next job before the last one's reply is seen, and one may be about to begin.
    const running = Math.min(Math.max(begun, admitted - queue), threads * concurrency + this.canceller.stranded.size);
    return {
      threads: this.workers.live,
      running,
      queued: admitted - running,
      blocked: blocked.size,
      restarts: this.workers.restarts,
      utilization: this.workers.utilization(),
      ...totals.summary(),
    };
  }

  demand(): number {
    return this.admission.admitted;
  }

  isAwaited(): boolean {
    const unawaited = this.admission.background + this.canceller.loading.size;
    return this.#waiters > 0 || this.admission.admitted + this.admission.blocked.size > unawaited;
  }

  threadsWanted(): number {
    return threadsWanted(this);
  }

  neededWorkers(): readonly number[] {
    return neededWorkers(this);
  }

  progress(): number {
    return this.admission.totals.runTime.count;
  }

  isDraining(): boolean {
    return this.admission.hasIdleWaiters;
  }

  onReply(reply: Reply): void {
    this.clock.confirm();
    this.#replies.onReply(reply);
  }

  drainPorts(): boolean {
    return this.workers.drainPorts();
  }

  afterReplies(count: number): void {
    flushOutput();
    this.dispatcher.widen(count);
    this.advance();
  }

  beforeWaiting(): void {
    this.clock.confirm();
    this.dispatcher.endNaps();
  }

  onAsk(worker: WorkerSlot, ask: Ask): void {
    this.#replies.onAsk(worker, ask);
  }

  onExit(worker: WorkerSlot, cause: unknown, givenUp?: ChildThread): boolean {
    return this.canceller.onExit(worker, cause, givenUp);
  }

  onNoWorkers({ kind, cause }: StartFailure, worker?: number): void {
    if (worker !== undefined && !this.neededWorkers().includes(worker)) return;
    const fault = worker === undefined ? 'has no thread that works' : `could not start thread ${worker}`;
    this.admission.failWaiting(() => failure(kind, `${this.settings.subject} ${fault}`, { cause }), worker);
    this.advance();
  }

  /** Lets other jobs move up after some have ended. */
  advance(): void {
    this.admission.advance();
    if (this.leases.all.size > 0) this.leases.balance();
    if (this.admission.background > 0) this.collector.updateKeepAlive();
    if (this.admission.admitted > 0) return;
    this.collector.rest();
    if (this.#hasChore) blockedHooks.delete(this.#chore);
    this.#hasChore = false;
  }

  /** Some jobs need this thread, to be offered or answered, and it may block to wait for them. */
  readonly #chore = (): boolean => {
    const hadReplies = this.collector.drain();
    const hadMessages = this.workers.drainPorts();
    this.workers.stopper.pollStopping();
    this.leases.checkIfDue();
    return hadReplies || hadMessages;
  };
}
