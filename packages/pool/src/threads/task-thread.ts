import { bounded, Ok, type Receiver, type Result, type Sender, type Wait } from '@sluice/channel';
import { now, type Packed, startTimer } from '@sluice/channel/internal';
import { crashed, stopped, type TaskError, threw } from '../task-error.js';
import { decode, discard, type Parcel, seal } from '../tasks/parcel.js';
import { describeTask, subjectOf } from '../tasks/task.js';
import { alreadyOver, enforce, type StopReason, type TimeLimit, timeLimitOf } from '../tasks/time-limit.js';
import { workerProgram } from '../worker-program.js';
import { BEGUN, type Errand, type Links, type Report, WAITING, WITHDRAWN } from './errand.js';
import { checkThreadOptions, DEFAULT_GRACE, type ThreadOptions } from './options.js';
import type { Thread } from './spawn.js';
import { crashCause, type RawThread, startThread } from './start.js';
import { markJoined } from './unjoined.js';

type Outcome = Result<unknown, TaskError>;

/** Whoever answers for a thread. */
export interface Owner {
  /** Called as soon as the thread has failed. One that was cancelled has not. */
  onFailure(error: TaskError): void;
  /** The owner's own limit, which the task sees if it is the earlier one. */
  time?: TimeLimit;
  /** Set if the owner has been stopped already, so that the task must not begin. */
  reason?: StopReason | undefined;
}

/** The parent's side of `spawn`. */
export class TaskThread implements Thread<unknown> {
  /** Settles when the thread has ended, without counting as a join. */
  readonly ended: Promise<void>;
  readonly #subject: string;
  readonly #owner: Owner;
  readonly #grace: number;
  readonly #input: Parcel;
  readonly #progress = new Int32Array(new SharedArrayBuffer(4));
  #thread: RawThread<Report, never> | undefined;
  #stop: Sender<never> | undefined;
  #stopGraceTimer: (() => void) | undefined;
  /** The first outcome stands. */
  #outcome: Outcome | undefined;

  constructor(task: unknown, value: unknown, options: ThreadOptions & Wait = {}, owner: Owner) {
    const spec = describeTask(task);
    checkThreadOptions(options);
    const time = timeLimitOf(options);
    this.#subject = options.name === undefined ? subjectOf(spec) : `The thread "${options.name}"`;
    this.#owner = owner;
    this.#grace = options.grace ?? DEFAULT_GRACE;

    const input = seal(value);
    this.#input = input;
    const reason = owner.reason ?? alreadyOver(time);
    if (reason !== undefined) {
      discard(input);
      this.#decide(stopped(reason, this.#subject, false));
      this.ended = Promise.resolve();
      return;
    }
    const { deadline, limit, earliest } = owner.time !== undefined && owner.time.limit < time.limit ? owner.time : time;
    const errand = { role: 'errand', task: spec, input, progress: this.#progress, deadline, limit, earliest } as const;
    const exited = this.#start(errand, options);
    const callOff = enforce(time, (why) => this.stop(why));
    this.ended = exited.then(callOff);
  }

  async join(): Promise<Outcome> {
    await this.ended;
    const outcome = this.#outcome as Outcome;
    if (outcome.err) markJoined(outcome.val);
    return outcome;
  }

  cancel(): void {
    this.stop('aborted');
  }

  async terminate(): Promise<void> {
    this.stop('aborted');
    await this.#thread?.kill();
    await this.ended;
  }

  /** A failure that came first stays unseen, and so is still reported. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.cancel();
    await this.ended;
  }

  stop(reason: StopReason): void {
    const thread = this.#thread;
    if (thread === undefined || this.#stopGraceTimer !== undefined) return;
    thread.mailbox.drain();
    const started = Atomics.compareExchange(this.#progress, 0, WAITING, WITHDRAWN) === BEGUN;
    this.#stop?.drop();
    // The thread may be killed before it has opened its input, and this one may block before it hears of that.
    if (!started) discard(this.#input);
    // A task that has not begun has nothing to clean up.
    this.#stopGraceTimer ??= startTimer(now() + (started ? this.#grace : 0), () => void thread.kill());
    this.#decide(stopped(reason, this.#subject, started));
  }

  #start(errand: Omit<Errand, 'links'>, options: ThreadOptions): Promise<void> {
    const parcels: Parcel[] = [errand.input];
    const handles: (Sender<never> | Receiver<unknown>)[] = [];
    const cleanUp = (): void => {
      for (const parcel of parcels) discard(parcel);
      for (const handle of handles) handle.drop();
    };
    try {
      const [stopper, stop] = bounded<never>(0, { name: 'thread.done' });
      handles.push(stopper, stop);
      const [stow, stowed] = bounded<Packed>(1, { name: 'thread.result' });
      handles.push(stow, stowed);
      const links = seal({ stop, stow } satisfies Links);
      parcels.push(links);
      const thread = startThread<Report, never>(workerProgram(), { ...errand, links }, options, errand.input.transfers);
      thread.mailbox.onMessage = (report) => this.#receive(report, stowed);
      this.#thread = thread;
      this.#stop = stopper;
      return thread.exited.then((exit) => {
        this.#thread = undefined;
        this.#stopGraceTimer?.();
        cleanUp();
        if (this.#outcome === undefined) this.#decide(crashed(this.#subject, this.#started(), crashCause(exit)));
      });
    } catch (error) {
      cleanUp();
      throw error;
    }
  }

  #receive(report: Report, stowed: Receiver<Packed>): void {
    if (this.#outcome !== undefined) return;
    if (report.kind === 'late') {
      this.#decide(stopped('timeout', this.#subject, this.#started()));
      return;
    }
    const { value } = decode(report.bytes ?? stowed.tryRecv().unwrap(), report.foreign);
    this.#decide(report.kind === 'returned' ? new Ok(value) : threw(this.#subject, this.#started(), value));
  }

  #started(): boolean {
    return Atomics.load(this.#progress, 0) === BEGUN;
  }

  #decide(outcome: Outcome): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    if (outcome.err && outcome.val.kind !== 'aborted') this.#owner.onFailure(outcome.val);
  }
}
