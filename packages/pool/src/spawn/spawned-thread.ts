import { bounded, Ok, type Receiver, type Result, type Sender, type Wait } from '@sluice/channel';
import { now, type Packed, startTimer } from '@sluice/channel/internal';
import { type Api, traceCaller } from '../task/caller.js';
import { handOver } from '../task/closure.js';
import { discard, type Envelope, seal } from '../task/envelope.js';
import { describeTask, subjectOf } from '../task/task.js';
import { alreadyOver, enforce, type StopReason, type TimeLimit, timeLimitOf } from '../task/time-limit.js';
import { crashed, locate, stopped, type TaskError, threw } from '../task-error.js';
import { checkThreadOptions, DEFAULT_GRACE, type ThreadOptions } from '../thread/options.js';
import { decodeFromPort, type EncodedReply } from '../thread/port-reply.js';
import { RETURNED, type Reply, STOPPED } from '../thread/protocol.js';
import { type ChildThread, crashCause, startThread } from '../thread/thread.js';
import { BEGUN, type SpawnChannels, type SpawnSetup, WAITING, WITHDRAWN } from './protocol.js';
import { markJoined } from './unjoined.js';

type Outcome = Result<unknown, TaskError>;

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
  readonly #progress = new Int32Array(new SharedArrayBuffer(4));
  #thread: ChildThread | undefined;
  #stop: Sender<never> | undefined;
  #stopGraceTimer: (() => void) | undefined;
  /** The first outcome stands. */
  #outcome: Outcome | undefined;

  constructor(task: unknown, value: unknown, options: ThreadOptions & Wait = {}, owner: Owner, api: Api) {
    const spec = { ...describeTask(task), caller: traceCaller(api) };
    this.#places = spec.caller.places;
    checkThreadOptions(options);
    const time = timeLimitOf(options);
    this.#subject = options.name === undefined ? subjectOf(spec) : `The thread "${options.name}"`;
    this.#owner = owner;
    this.#grace = options.grace ?? DEFAULT_GRACE;

    const input = handOver(task, value, seal);
    this.#input = input;
    const reason = owner.reason ?? alreadyOver(time);
    if (reason !== undefined) {
      discard(input);
      this.#decide(stopped(reason, this.#subject, false));
      this.ended = Promise.resolve();
      return;
    }
    const { deadline, limit, earliest } = owner.time !== undefined && owner.time.limit < time.limit ? owner.time : time;
    const setup = { role: 'spawn', task: spec, input, progress: this.#progress, deadline, limit, earliest } as const;
    const exited = this.#start(setup, options);
    const stopEnforcing = enforce(time, (why) => this.stop(why));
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
    thread.port.drain();
    const started = Atomics.compareExchange(this.#progress, 0, WAITING, WITHDRAWN) === BEGUN;
    this.#stop?.drop();
    // The thread may be killed before it has opened its input, and this one may block before it hears of that.
    if (!started) discard(this.#input);
    // A task that has not begun has nothing to clean up.
    this.#stopGraceTimer ??= startTimer(now() + (started ? this.#grace : 0), () => void thread.kill());
    this.#decide(stopped(reason, this.#subject, started));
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
      const thread = startThread({ ...setup, channels }, options, setup.input.transfers);
      thread.port.onMessage = (message) => message.type === 'reply' && this.#receive(message.reply, results);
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
