import { Ok, type Sender } from '@sluice/channel';
import { chores, dropResources, now, type Packed, startTimer } from '@sluice/channel/internal';
import { crashed, failure, stopped, threw } from '../task-error.js';
import { decode } from '../tasks/parcel.js';
import type { StateSource } from '../tasks/state.js';
import { subjectOf } from '../tasks/task.js';
import type { StopReason } from '../tasks/time-limit.js';
import type { Board } from './board.js';
import { Catalog } from './catalog.js';
import { Collector, type Customer } from './collector.js';
import { Crew, type Employer } from './crew.js';
import { Dispatcher } from './dispatcher.js';
import type { JobRecord, Outcome } from './job.js';
import { earliestDeadline, firstCome } from './job-queue.js';
import { Ledger } from './ledger.js';
import type { Settings } from './options.js';
import { BEGAN, RETURNED, type Reply, STOPPED, THREW, type ToPool, WATCHING } from './protocol.js';
import type { Seat, Setback } from './seat.js';
import type { PoolStats } from './stats.js';
import type { Wiring } from './wiring.js';

/** Follows each job from its entry to its end, through replies, deadlines and the deaths of threads. */
export class Supervisor implements Customer, Employer {
  readonly ledger: Ledger;
  readonly crew: Crew;
  readonly catalog = new Catalog((task) => this.crew.broadcast({ type: 'task', ...task }));
  readonly collector: Collector;
  readonly #settings: Settings;
  readonly #board: Board;
  readonly #dispatcher: Dispatcher;
  #hasChore = false;

  constructor(settings: Settings, wiring: Wiring, state: StateSource) {
    const order = settings.byDeadline ? earliestDeadline : firstCome;
    const atOnce = settings.threads * settings.concurrency;
    this.#settings = settings;
    this.#board = wiring.board;
    this.#dispatcher = new Dispatcher(wiring.board, wiring.offers, order, wiring.slots, atOnce);
    this.ledger = new Ledger(atOnce + settings.queue, order, this.#dispatcher);
    this.crew = new Crew(settings, wiring, state, this);
    this.collector = new Collector(wiring.replies[1], wiring.board.ownerBell, this, wiring.spins);
  }

  enter(job: JobRecord): void {
    this.ledger.enter(job);
    if (!this.#hasChore && (job.slot < 0 || job.parcel?.hasForeign)) {
      this.#hasChore = true;
      chores.add(this.#chore);
    }
    this.collector.start();
    this.crew.replenish();
  }

  /** Ends an unsettled job now. If a thread has it, the task is asked to stop, and has `grace` to do so. */
  stop(job: JobRecord, reason: StopReason): void {
    // The job may have ended in time, while this thread was busy.
    if (reason === 'timeout' && job.slot >= 0) this.#catchUp(this.#holderOf(job));
    if (job.resolve === undefined) return;
    if (!job.admitted) this.ledger.blocked.remove(job);
    if (!job.admitted || this.#dispatcher.withdraw(job)) {
      this.ledger.settle(job, stopped(reason, subjectOf(job.spec), false));
      this.ledger.retire(job);
      this.#advance();
      return;
    }
    this.#board.cancel(job.slot);
    this.ledger.settle(job, stopped(reason, subjectOf(job.spec), this.#board.hasBegun(job.slot)));
    const extras = job.extend();
    extras.watcher?.drop();
    extras.callOffKill = startTimer(now() + this.#settings.grace, () => this.#killFor(job));
  }

  /** Ends every unsettled job in `aborted`. */
  abortAll(): void {
    this.ledger.failWaiting((job) => stopped('aborted', subjectOf(job.spec), false));
    for (const job of this.#dispatcher.jobs) if (job !== undefined) this.stop(job, 'aborted');
    this.#advance();
  }

  stats(): PoolStats {
    const { admitted, blocked, tally } = this.ledger;
    const begun = this.#dispatcher.jobs.filter((job) => job !== undefined && this.#board.hasBegun(job.slot)).length;
    const { queue, concurrency, threads } = this.#settings;
    // A thread may have begun its next job before the last one's reply is seen, and one may be about to begin.
    const running = Math.max(Math.min(begun, threads * concurrency), admitted - queue);
    return {
      threads: this.crew.live,
      running,
      queued: admitted - running,
      blocked: blocked.size,
      restarts: this.crew.restarts,
      utilization: this.crew.utilization(),
      ...tally.summary(),
    };
  }

  receive(reply: Reply): void {
    const job = this.#dispatcher.jobs[reply.slot] as JobRecord;
    if (reply.kind > STOPPED) {
      this.#note(job, reply);
      return;
    }
    if (!Number.isNaN(reply.beganAt)) {
      this.ledger.tally.queueTime.add(reply.beganAt - job.calledAt);
      this.ledger.tally.runTime.add(reply.runTime);
    }
    if (job.resolve === undefined || reply.kind === STOPPED) dropResources(reply.resources ?? []);
    if (job.resolve !== undefined) {
      this.ledger.settle(job, reply.kind === RETURNED ? new Ok(reply.value) : failureOf(job, reply));
    }
    this.ledger.retire(job);
  }

  afterReplies(count: number): void {
    this.#dispatcher.widen(count);
    this.#advance();
  }

  demand(): number {
    return this.ledger.admitted;
  }

  tasks() {
    return this.catalog.specs;
  }

  onMessage(seat: Seat, message: ToPool): void {
    if (message.type === 'fetch') {
      const job = this.#dispatcher.jobs[message.slot] as JobRecord;
      const parcel = job.resolve && job.extras?.parcel;
      seat.thread?.mailbox.post({ type: 'foreign', slot: job.slot, foreign: parcel?.foreign }, parcel?.transfers);
      if (parcel?.transfers.length) job.extend().deaths = Infinity;
    } else if (message.type === 'reply') {
      // What the thread said earlier about this job is on the channel, and for a mere note, maybe what it said later.
      this.collector.drain();
      const job = this.#dispatcher.jobs[message.reply.slot];
      if (job?.stamp !== message.stamp) return;
      this.receive({ ...message.reply, ...decode(message.bytes ?? (job.extras?.stowed as Packed), message.foreign) });
      this.afterReplies(1);
    }
  }

  onExit(seat: Seat, cause: unknown): boolean {
    this.collector.drain();
    const held = this.#dispatcher.jobs.filter(
      (job) => job !== undefined && this.#holderOf(job) === seat,
    ) as JobRecord[];
    const unbegun: JobRecord[] = [];
    for (const job of held) {
      const started = this.#board.hasBegun(job.slot);
      // A second death suggests that loading the task is what kills.
      if (!started && job.resolve !== undefined && ++job.extend().deaths < 2) {
        this.#dispatcher.release(job);
        unbegun.push(job);
      } else {
        this.ledger.settle(job, crashed(subjectOf(job.spec), started, cause));
        this.ledger.retire(job);
      }
    }
    this.#dispatcher.reoffer(unbegun);
    this.#advance();
    return held.length > 0;
  }

  onStranded({ kind, cause }: Setback): void {
    const message = `${this.#settings.subject} has no thread that works`;
    this.ledger.failWaiting(() => failure(kind, message, { cause }));
    this.#advance();
  }

  /** A reply that does not end its job. */
  #note(job: JobRecord, { kind, value, beganAt }: Reply): void {
    const extras = job.extend();
    if (kind === WATCHING) {
      extras.watcher = value as Sender<never>;
      if (job.resolve === undefined) extras.watcher.drop();
    } else if (kind !== BEGAN) {
      extras.stowed = value as Packed;
    } else if (job.resolve !== undefined) {
      const limit = beganAt + (job.timing?.runTimeout ?? Infinity);
      extras.callOffRunTimeout = startTimer(limit, () => this.stop(job, 'timeout'));
    }
  }

  /** The thread is halted first: if the task has just ended, the kill must not hit the next job. */
  #killFor(job: JobRecord): void {
    const seat = this.#holderOf(job) as Seat;
    this.#board.setHalted(seat.index, true);
    this.#catchUp(seat);
    if (job.slot >= 0) {
      const why = `${subjectOf(job.spec)} ran on past its grace of ${this.#settings.grace} ms, so its thread was killed`;
      this.crew.kill(seat, new Error(`${why}, with all its jobs. Let tasks heed context.cancelled or context.signal.`));
    } else if (seat.killedFor === undefined) {
      this.#board.setHalted(seat.index, false);
    }
  }

  #holderOf(job: JobRecord): Seat | undefined {
    return this.crew.seats[this.#board.holderOf(job.slot)];
  }

  #catchUp(seat: Seat | undefined): void {
    if (seat === undefined) return;
    this.collector.drain();
    seat.thread?.mailbox.drain();
  }

  #advance(): void {
    this.ledger.advance();
    if (this.ledger.admitted > 0) return;
    this.collector.rest();
    if (this.#hasChore) chores.delete(this.#chore);
    this.#hasChore = false;
  }

  /** Some jobs need this thread, to be offered or for their foreign parts, and it may block to wait for them. */
  readonly #chore = (): boolean => {
    let found = this.collector.drain();
    for (const seat of this.crew.seats) if (seat.thread?.mailbox.drain()) found = true;
    return found;
  };
}

/** A thread stops a job that the pool has not stopped only because its time is up. */
function failureOf(job: JobRecord, { kind, beganAt, value }: Reply): Outcome {
  const started = !Number.isNaN(beganAt);
  return kind === THREW ? threw(subjectOf(job.spec), started, value) : stopped('timeout', subjectOf(job.spec), started);
}
