import { bounded, Ok, type Receiver, type Result, type Sender, type Wait } from '@sluice/channel';
import { now, type Packed, startTimer, WAIT_OPTIONS, warn } from '@sluice/channel/internal';
import { type Api, traceCaller } from '../task/caller.js';
import { handOver } from '../task/closure.js';
import { discard, discardFor, type Envelope, seal } from '../task/envelope.js';
import { refuseUseAsResult, warnOfOptionsAsInput } from '../task/habits.js';
import { describeTask, subjectOf } from '../task/task.js';
import { abortBy, alreadyOver, enforce, type StopReason, type TimeLimit, timeLimitOf } from '../task/time-limit.js';
import { type Abort, crashed, locate, stopped, summarize, type TaskError, threw } from '../task-error.js';
import { sendAbort } from '../thread/cancellation.js';
import { checkThreadOptions, DEFAULT_GRACE, THREAD_OPTIONS, type ThreadOptions } from '../thread/options.js';
import { decodeFromPort, type EncodedReply } from '../thread/port-reply.js';
import { RETURNED, type Reply, STOPPED } from '../thread/protocol.js';
import { bootThread, type ChildThread, crashCause, startThread } from '../thread/thread.js';
import { BEGUN, type SpawnChannels, type SpawnSetup, WAITING, WITHDRAWN } from './protocol.js';
import { markJoined } from './unjoined.js';

type Outcome = Result<unknown, TaskError>;

const SPAWN_OPTIONS = [...WAIT_OPTIONS, ...THREAD_OPTIONS];
const NO_OPTIONS = {};

/** A thread that runs one task. Disposal cancels it, then joins it. */
export interface Thread<O> extends AsyncDisposable {
  /** Settles after the thread has ended and its handles are dropped. */
  join(): Promise<Result<O, TaskError>>;
  /** Asks the task to stop, and kills the thread after `grace`. The result is then `aborted`. */
  cancel(): void;
  /** Kills the thread without asking. A native call such as `execSync` finishes first, and this waits for it. */
  terminate(): Promise<void>;
}

/** Whoever answers for a thread. */
export interface Owner {
  /** Called as soon as the thread has failed. One that was cancelled has not. */
  onFailure(error: TaskError): void;
  /** The owner's own limit, which the task sees if it is the earlier one. */
  time?: TimeLimit;
  /** Set if the owner has been stopped already, so that the task must not begin. */
  reason?: StopReason | undefined;
  abort?: Abort | undefined;
}

/** The parent's side of `spawn`. */
export class SpawnedThread implements Thread<unknown> {
  /** Settles when the thread has ended, without counting as a join. */
  readonly ended: Promise<void>;
  readonly #subject: string;
  readonly #places: string[];
  readonly #owner: Owner;
  readonly #grace: number;
  readonly #input: Envelope;
  readonly #progress: Int32Array;
  #thread: ChildThread | undefined;
  #stop: Sender<never> | undefined;
  #stopGraceTimer: (() => void) | undefined;
  /** The first outcome stands. */
  #outcome: Outcome | undefined;

  constructor(task: unknown, value: unknown, options: ThreadOptions & Wait = NO_OPTIONS, owner: Owner, api: Api) {
    const spec = { ...describeTask(task), caller: traceCaller(api) };
    this.#places = spec.caller.places;
    checkThreadOptions(options);
    this.#progress = new Int32Array(new SharedArrayBuffer(4));
    if (options === NO_OPTIONS) warnOfOptionsAsInput(task, value, SPAWN_OPTIONS);
    const time = timeLimitOf(options, SPAWN_OPTIONS);
    this.#subject = options.name === undefined ? subjectOf(spec) : `The thread "${options.name}"`;
    this.#owner = owner;
    this.#grace = options.grace ?? DEFAULT_GRACE;

    const input = handOver(task, value, seal);
    this.#input = input;
    const reason = owner.reason ?? alreadyOver(time);
    if (reason !== undefined) {
      const outcome = stopped(reason, this.#subject, false, owner.abort ?? abortBy(time.signal));
      discardFor(input, outcome.val);
      this.#decide(outcome);
      this.ended = Promise.resolve();
      return;
    }
    const { deadline, limit, earliest } = owner.time !== undefined && owner.time.limit < time.limit ? owner.time : time;
    const setup = { role: 'spawn', task: spec, input, progress: this.#progress, deadline, limit, earliest } as const;
    const exited = this.#start(setup, options);
    const stopEnforcing = enforce(time, (why, abort) => this.stop(why, abort));
    this.ended = exited.then(stopEnforcing);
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
    await this.#kill();
    await this.ended;
  }

  /** A failure that came first stays unseen, and so is still reported. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.cancel();
    await this.ended;
  }

  stop(reason: StopReason, abort?: Abort): void {
    const thread = this.#thread;
    if (thread === undefined || this.#stopGraceTimer !== undefined) return;
    thread.port.drain();
    const started = Atomics.compareExchange(this.#progress, 0, WAITING, WITHDRAWN) === BEGUN;
    const outcome = stopped(reason, this.#subject, started, abort);
    if (abort !== undefined) sendAbort(thread, 0, 0, abort);
    this.#stop?.drop();
    // The thread may be killed before it has opened its input, and this one may block before it hears of that.
    if (!started) discardFor(this.#input, outcome.val);
    // A task that has not begun has nothing to clean up.
    this.#stopGraceTimer ??= startTimer(now() + (started ? this.#grace : 0), () => void this.#kill());
    this.#decide(outcome);
  }

  #kill(): Promise<unknown> | undefined {
    return this.#thread?.kill(this.#outcome?.err ? this.#outcome.val : new Error(`${this.#subject} was killed.`));
  }

  #start(setup: Omit<SpawnSetup, 'channels'>, options: ThreadOptions): Promise<void> {
    const envelopes: Envelope[] = [setup.input];
    const handles: (Sender<never> | Receiver<unknown>)[] = [];
    const cleanUp = (): void => {
      for (const envelope of envelopes) discard(envelope);
      for (const handle of handles) handle.drop();
    };
    try {
      const [stopper, stop] = bounded<never>(0, { name: 'thread.done' });
      handles.push(stopper, stop);
      const [packed, results] = bounded<Packed>(1, { name: 'thread.result' });
      handles.push(packed, results);
      const channels = seal({ stop, packed } satisfies SpawnChannels);
      envelopes.push(channels);
      const thread = startThread(bootThread(options), { ...setup, channels }, setup.input.transfers);
      thread.port.onMessage = (message) => message.type === 'reply' && this.#receive(message.reply, results);
      this.#thread = thread;
      this.#stop = stopper;
      return thread.exited.then((exit) => {
        this.#thread = undefined;
        this.#stopGraceTimer?.();
        const outcome = this.#outcome ?? crashed(this.#subject, this.#started(), crashCause(exit));
        if (outcome.err) discardFor(setup.input, outcome.val);
        cleanUp();
        if ('error' in exit && (outcome.ok || outcome.val.kind === 'threw')) {
          warn(`${this.#subject} left an uncaught error behind: ${summarize(exit.error)}`);
        }
        this.#decide(outcome);
      });
    } catch (error) {
      cleanUp();
      throw error;
    }
  }

  #receive({ kind, encoded }: Reply, results: Receiver<Packed>): void {
    if (this.#outcome !== undefined) return;
    if (kind === STOPPED) {
      this.#decide(stopped('timeout', this.#subject, this.#started()));
      return;
    }
    const { value } = decodeFromPort(encoded as EncodedReply['encoded'], results.tryRecv().unwrapOr(undefined));
    this.#decide(kind === RETURNED ? new Ok(value) : threw(this.#subject, this.#started(), value));
  }

  #started(): boolean {
    return Atomics.load(this.#progress, 0) === BEGUN;
  }

  #decide(outcome: Outcome): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    if (outcome.err) locate(outcome.val, this.#places);
    if (outcome.err && outcome.val.kind !== 'aborted') this.#owner.onFailure(outcome.val);
  }
}

refuseUseAsResult(
  SpawnedThread.prototype,
  'This is a thread, not its result. Use `await thread.join()`, or `await Promise.all(threads.map((t) => t.join()))`.',
);
