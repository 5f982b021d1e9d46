import { Ok, type Result, type Sender } from '@sluice/channel';
import { blockedHooks, dropResources, now, type Packed, startTimer } from '@sluice/channel/internal';
import { discard } from '../task/envelope.js';
import { StateSource } from '../task/state.js';
import { subjectOf } from '../task/task.js';
import { explainThrow } from '../task/thrown.js';
import { alreadyOver, enforce, type StopReason, type TimeLimit } from '../task/time-limit.js';
import { crashed, failure, stopped, type TaskError, threw } from '../task-error.js';
import { decodeFromPort } from '../thread/port-reply.js';
import {
  type Ask,
  BEGAN,
  EXHAUSTED,
  ITEM,
  PACKED,
  RETURNED,
  type Reply,
  STOPPED,
  THREW,
  WATCHING,
} from '../thread/protocol.js';
import { Admission } from './admission.js';
import { PoolChannels } from './channels.js';
import { Collector, type ReplyHandler } from './collector.js';
import type { ControlBlock } from './control-block.js';
import { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { earliestDeadline, firstCome } from './job-queue.js';
import { LeaseTable, type Load } from './lease-table.js';
import type { Settings } from './options.js';
import type { PoolStats } from './stats.js';
import { TaskRegistry } from './task-registry.js';
import type { StartFailure, WorkerSlot } from './worker-slot.js';
import { type WorkerEvents, Workers } from './workers.js';

export type Refusal = Result<never, TaskError>;

/** Follows each job from its entry to its end, through replies, deadlines and the deaths of threads. */
export class Supervisor implements ReplyHandler, WorkerEvents, Load {
  readonly settings: Settings;
  readonly control: ControlBlock;
  readonly admission: Admission;
  readonly workers: Workers;
  readonly leases: LeaseTable;
  readonly collector: Collector;
  readonly registry = new TaskRegistry((task) => this.workers.broadcast({ type: 'task', ...task }));
  /** Set once the pool takes no more jobs. Settles when its threads have ended. */
  ended: Promise<void> | undefined;
  readonly #channels: PoolChannels;
  readonly #state: StateSource;
  readonly #dispatcher: Dispatcher;
  #hasChore = false;
  /** How many callers wait for leases to end. */
  #waiters = 0;

  constructor(settings: Settings, state: unknown) {
    const order = settings.byDeadline ? earliestDeadline : firstCome;
    const atOnce = settings.threads * settings.concurrency;
    const channels = new PoolChannels(settings);
    try {
      this.#state = new StateSource(state);
    } catch (error) {
      channels.drop();
      throw error;
    }
    this.settings = settings;
    this.control = channels.control;
    this.#channels = channels;
    this.#dispatcher = new Dispatcher(channels, order, atOnce);
    this.admission = new Admission(atOnce + settings.queue, order, this.#dispatcher, (job) => this.leases.delete(job));
    this.workers = new Workers(settings, channels, this.#state, this.registry.specs, this);
    this.leases = new LeaseTable(this.control, this.workers, this, settings.isShared);
    this.collector = new Collector(channels.replies[1], this.control.ownerParker, this, channels.spins);
  }

  /** Takes a job that has its input. Returns the promise of its outcome, or why it is refused. */
  submit(job: JobRecord, time: TimeLimit | undefined): Promise<Outcome> | Refusal {
    if (this.ended !== undefined) return this.refuse(job, this.closed());
    const reason = time && alreadyOver(time);
    if (reason !== undefined) return this.refuse(job, stopped(reason, subjectOf(job.spec), false));
    const threadId = job.extras?.lease?.threadId;
    if (threadId !== undefined) {
      job.worker = this.workers.slots.findIndex(({ thread }) => thread?.threadId === threadId);
      job.priority = Infinity;
      if (job.worker < 0) return this.refuse(job, crashed(subjectOf(job.spec), false, new Error('It had ended.')));
    }

    const result = new Promise<Outcome>((resolve) => {
      job.resolve = resolve;
    });
    this.admission.enter(job);
    if (!this.#hasChore && (job.slot < 0 || job.leased || job.envelope?.hasAttachments)) {
      this.#hasChore = true;
      blockedHooks.add(this.#chore);
    }
    const hasLeases = job.leased || this.leases.all.size > 0;
    if (hasLeases) this.leases.add(job);
    this.collector.start();
    this.workers.replenish();
    if (hasLeases) this.leases.balance();
    if (time !== undefined && job.resolve !== undefined && (time.limit !== Infinity || time.signal !== undefined)) {
      job.extend().cancelLimit = enforce(time, (why) => this.stop(job, why), !job.leased);
    }
    return result;
  }

  refuse(job: JobRecord, refusal: Refusal): Refusal {
    job.dispose();
    this.admission.noteFailure(job, refusal.val);
    return refusal;
  }

  closed(): Refusal {
    return failure('closed', `${this.settings.subject} is closed, and takes no more jobs.`);
  }

  /** Ends an unsettled job now. If a thread has it, the task is asked to stop, and has `grace` to do so. */
  stop(job: JobRecord, reason: StopReason, outcome?: Outcome): void {
    // The job may have ended in time, while this thread was busy.
    if (reason === 'timeout' && job.slot >= 0) this.#catchUp(this.#holderOf(job));
    if (job.resolve === undefined) return;
    if (this.#dequeue(job)) {
      this.admission.end(job, stopped(reason, subjectOf(job.spec), false));
      this.#advance();
      return;
    }
    this.control.cancel(job.slot);
    const started = this.control.hasBegun(job.slot);
    this.admission.settle(job, outcome ?? stopped(reason, subjectOf(job.spec), started));
    const extras = job.extend();
    if (!started && extras.envelope !== undefined) discard(extras.envelope);
    extras.watcher?.drop();
    const { grace } = this.settings;
    const why = `ran on past its grace of ${grace} ms, so its thread was killed, with all its jobs`;
    const kill = (): void => this.#killFor(job, `${why}. Let tasks heed context.cancelled or context.signal`);
    extras.cancelKill = startTimer(now() + grace, kill, !job.leased);
  }

  /** Ends a job in `aborted` unless it has begun, and says whether it did. */
  withdraw(job: JobRecord): boolean {
    if (job.resolve === undefined) return false;
    if (this.#dequeue(job)) {
      this.admission.end(job, stopped('aborted', subjectOf(job.spec), false));
      this.#advance();
    } else if (this.control.cancelUnlessBegun(job.slot)) {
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

  /** Settles when no job is left. Leases are recalled meanwhile. */
  idle(): Promise<void> {
    const idle = this.keepAliveFor(this.admission.idle());
    this.leases.balance();
    return idle;
  }

  /** Refuses new jobs, and stops the threads after the earlier ones. */
  close(): Promise<void> {
    this.ended ??= this.idle().then(async () => {
      await this.workers.stopAll(true);
      this.collector.dispose();
      this.#channels.drop();
      this.#state.drop();
    });
    return this.ended;
  }

  /** Ends every unsettled job in `aborted`, and kills the threads. */
  async terminate(): Promise<void> {
    const ended = this.close();
    if (this.demand() > 0) {
      this.admission.failWaiting((job) => stopped('aborted', subjectOf(job.spec), false));
      for (const job of this.#dispatcher.jobs) {
        if (job?.leased) this.kill(job);
        else if (job !== undefined) this.stop(job, 'aborted');
      }
      this.#advance();
    }
    await this.workers.stopAll(false);
    await ended;
  }

  /** Keeps the process alive until `promise` settles, which leases alone do not. */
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
    const begun = this.#dispatcher.jobs.filter((job) => job !== undefined && this.control.hasBegun(job.slot)).length;
    const { queue, concurrency, threads } = this.settings;
    // A thread may have begun its next job before the last one's reply is seen, and one may be about to begin.
    const running = Math.max(Math.min(begun, threads * concurrency), admitted - queue);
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
    return this.#waiters > 0 || this.admission.admitted + this.admission.blocked.size > this.leases.all.size;
  }

  /** A lease takes a whole thread. One that waits for a particular thread has no use for another. */
  threadsWanted(): number {
    const { all, directed } = this.leases;
    const plain = this.admission.admitted + this.admission.blocked.size - all.size;
    let wanted = all.size + Math.max(Math.ceil(plain / this.settings.concurrency), Math.sign(plain));
    if (directed.size > 0) for (const job of directed) if (!this.leases.hasBegun(job)) wanted--;
    return wanted;
  }

  progress(): number {
    return this.admission.totals.runTime.count;
  }

  isDraining(): boolean {
    return this.admission.hasIdleWaiters;
  }

  /** Handles a job's replies in the order in which they were sent, whichever way each came. */
  onReply(reply: Reply): void {
    const job = this.#dispatcher.jobs[reply.slot] as JobRecord;
    if (reply.sequence !== (job.extras?.replies ?? 0)) {
      const extras = job.extend();
      extras.early ??= new Map();
      extras.early.set(reply.sequence, reply);
      return;
    }
    for (let next: Reply | undefined = reply; next !== undefined; ) {
      if (next.encoded !== undefined) Object.assign(next, decodeFromPort(next.encoded, job.extras?.packed));
      if (next.kind <= STOPPED) {
        this.#finish(job, next);
        return;
      }
      const extras = job.extend();
      extras.replies = (extras.replies + 1) | 0;
      this.#note(job, next);
      next = extras.early?.get(extras.replies);
      extras.early?.delete(extras.replies);
    }
  }

  afterReplies(count: number): void {
    this.#dispatcher.widen(count);
    this.#advance();
  }

  onAsk({ thread }: WorkerSlot, ask: Ask): void {
    const job = this.#dispatcher.jobs[ask.slot];
    const extras = job?.stamp === ask.stamp && job.resolve !== undefined ? job.extras : undefined;
    try {
      const { value, transfers } =
        'question' in ask
          ? (extras?.lease?.onAsk?.(ask.question) ?? {})
          : { value: extras?.envelope?.attachments, transfers: extras?.envelope?.transfers };
      // What is transferred is gone with the thread, so the job cannot be offered again.
      if (extras !== undefined && transfers?.length) extras.deaths = Infinity;
      thread?.port.post({ type: 'answer', id: ask.id, value, failed: false }, transfers);
    } catch (error) {
      thread?.port.post({ type: 'answer', id: ask.id, value: explainThrow(error), failed: true });
    }
  }

  onExit(worker: WorkerSlot, cause: unknown): boolean {
    this.collector.drain();
    const held = this.#dispatcher.jobs.filter((job) => job && this.#holderOf(job) === worker) as JobRecord[];
    const unbegun: JobRecord[] = [];
    for (const job of held) {
      const started = this.control.hasBegun(job.slot);
      const extras = job.extend();
      // A second death suggests that loading the task is what kills.
      if (!started && job.resolve !== undefined && job.worker < 0 && ++extras.deaths < 2) {
        this.#dispatcher.release(job);
        unbegun.push(job);
        continue;
      }
      if (extras.lease !== undefined && started) extras.lease.status = this.control.statusOf(worker.index).slice();
      const subject = subjectOf(job.spec);
      this.admission.end(
        job,
        extras.isKilled ? stopped('aborted', subject, started) : crashed(subject, started, cause),
      );
    }
    for (const job of this.leases.directed) {
      if (job.worker !== worker.index) continue;
      this.#dequeue(job);
      this.admission.end(job, crashed(subjectOf(job.spec), false, cause));
    }
    this.#dispatcher.reoffer(unbegun);
    this.#advance();
    return held.length > 0;
  }

  onNoWorkers({ kind, cause }: StartFailure): void {
    const message = `${this.settings.subject} has no thread that works`;
    this.admission.failWaiting(() => failure(kind, message, { cause }));
    this.#advance();
  }

  #finish(job: JobRecord, { kind, value, beganAt, runTime, resources }: Reply): void {
    const started = !Number.isNaN(beganAt);
    if (started) {
      this.admission.totals.queueTime.add(beganAt - job.calledAt);
      this.admission.totals.runTime.add(runTime);
    }
    if (job.resolve === undefined || kind === STOPPED) dropResources(resources ?? []);
    if (job.leased && kind === RETURNED) job.extras?.lease?.onRetired?.(value);
    if (job.resolve === undefined) this.admission.retire(job);
    else if (kind === RETURNED) this.admission.end(job, new Ok(value));
    else if (kind === THREW) this.admission.end(job, threw(subjectOf(job.spec), started, value));
    // A worker stops a job that the pool has not stopped only because its time is up.
    else this.admission.end(job, stopped('timeout', subjectOf(job.spec), started));
  }

  /** Handles a reply that does not end its job. */
  #note(job: JobRecord, { kind, value, beganAt, resources }: Reply): void {
    const extras = job.extend();
    if (kind === ITEM) {
      if (job.resolve === undefined) dropResources(resources ?? []);
      else extras.lease?.onItem(value, resources);
    } else if (kind === EXHAUSTED) {
      extras.lease?.onExhausted?.();
    } else if (kind === WATCHING) {
      extras.watcher = value as Sender<never>;
      if (job.resolve === undefined) extras.watcher.drop();
    } else if (kind === PACKED) {
      extras.packed?.drop();
      extras.packed = value as Packed;
    } else if (kind === BEGAN && job.resolve !== undefined) {
      const limit = beganAt + (job.timing?.runTimeout ?? Infinity);
      extras.cancelRunTimeout = startTimer(limit, () => this.stop(job, 'timeout'));
    }
  }

  /** Takes a job out of whichever queue it is in. False if a worker has claimed it. */
  #dequeue(job: JobRecord): boolean {
    if (!job.admitted) this.admission.blocked.remove(job);
    return !job.admitted || this.#dispatcher.withdraw(job);
  }

  /** The worker is halted first: if the task has just ended, the kill must not hit the next job. */
  #killFor(job: JobRecord, why: string): void {
    const worker = this.#holderOf(job) as WorkerSlot;
    this.control.setHalted(worker.index, true);
    this.#catchUp(worker);
    if (job.slot >= 0) this.workers.kill(worker, new Error(`${subjectOf(job.spec)} ${why}.`));
    else if (worker.killedFor === undefined) this.control.setHalted(worker.index, false);
  }

  #holderOf(job: JobRecord): WorkerSlot | undefined {
    return this.workers.slots[this.control.holderOf(job.slot)];
  }

  #catchUp(worker: WorkerSlot | undefined): void {
    if (worker === undefined) return;
    this.collector.drain();
    worker.thread?.port.drain();
  }

  #advance(): void {
    this.admission.advance();
    if (this.leases.all.size > 0) {
      this.leases.balance();
      this.collector.updateKeepAlive();
    }
    if (this.admission.admitted > 0) return;
    this.collector.rest();
    if (this.#hasChore) blockedHooks.delete(this.#chore);
    this.#hasChore = false;
  }

  /** Some jobs need this thread, to be offered or answered, and it may block to wait for them. */
  readonly #chore = (): boolean => {
    let found = this.collector.drain();
    for (const { thread } of this.workers.slots) if (thread?.port.drain()) found = true;
    this.leases.checkIfDue();
    return found;
  };
}
