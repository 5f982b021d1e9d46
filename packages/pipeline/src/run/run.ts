import {
  abortedOutcome,
  hasFired,
  isDefaultReason,
  LoopReference,
  now,
  onAbort,
  startTimer,
  warnOnce,
  yieldIfDue,
} from '@sluice/channel/internal';
import { defaultThreads } from '@sluice/pool';
import { type Abort, DEFAULT_GRACE, insideTask, locate, threadsOf, timeLimitOf } from '@sluice/pool/internal';
import { errorOf, type Noun, PipelineError } from '../error.js';
import type { RunOptions } from '../options.js';
import { type Batch, type BatchIterator, discard } from './batch.js';
import { ProgressCounters } from './progress.js';
import type { Warning } from './protocol.js';
import { Condition, within } from './sync.js';

const PROGRESS_MS = 100;

/** Two copies of this package may use one pool, which tells runs apart by these numbers. */
let lastId = Math.floor(Math.random() * 2 ** 20) * 2 ** 30;

/** One execution of a pipeline: its limits, its first failure, and its end. */
export class Run {
  readonly id: number = ++lastId;
  /** How many threads its sections share. */
  readonly threads: number;
  /** How many threads of the shared pool it can use at once. */
  width = 0;
  /** When the time is up, on the scale of `now()` and in epoch milliseconds. */
  readonly limit: number;
  readonly deadline: number;
  readonly progress: ProgressCounters;
  /** What holds threads for it. `end` settles when they are given back, which `kill` forces. */
  readonly threadHolders: { end(): Promise<void>; kill(): void }[] = [];
  /** For each section on the calling thread, a way to wait for its calls, which nothing can kill. */
  readonly localCalls: (() => Promise<void>)[] = [];
  /** The last step so far, while the run is put together. */
  output: BatchIterator | undefined;
  failure: PipelineError | undefined;
  /** Set as soon as the run begins to end. Settles when nothing of it is left. */
  ending: Promise<void> | undefined;
  /** Whether its time is up or its signal has fired. */
  isCutOff = false;
  /** What errors call the tasks of each stage, and where it is written. */
  readonly stages: { names: string[]; places: string[] }[] = [];
  readonly #starts: (() => void)[] = [];
  readonly #unhooks: (() => void)[] = [];
  readonly #closings: Promise<unknown>[] = [];
  readonly #lastActs: (() => void)[] = [];
  #interrupt: ((error: unknown) => void) | undefined;
  #inHand = 0;
  #holds = 0;
  #isAwaited = false;
  #reference: LoopReference | undefined;
  #hasWarned = false;
  readonly #cutOff = new Condition();

  constructor(
    readonly options: RunOptions,
    readonly noun: Noun,
    /** Whether items may hold errors from `mapSettled`. */
    readonly hasErrors: boolean,
    /** False if the consumer may stop reading without a word, as the holder of an iterator may. */
    readonly isAlwaysAwaited: boolean,
  ) {
    const { threads, pool } = options;
    ({ limit: this.limit, deadline: this.deadline } = timeLimitOf(options));
    this.threads = pool
      ? Math.min(threads ?? Infinity, threadsOf(pool))
      : (threads ?? (insideTask() ? 0 : defaultThreads()));
    this.progress = new ProgressCounters(noun === 'line' ? 'bytes' : 'items');
  }

  /** Why the run was aborted, by its signal or with its pool, if there is a reason. Tasks find it in their own signals. */
  get abort(): Abort | undefined {
    const { failure } = this;
    return failure?.kind === 'aborted' && !isDefaultReason(failure.cause) ? { cause: failure.cause } : undefined;
  }

  start(): void {
    const { signal, onProgress } = this.options;
    const abort = (): void => {
      const { val } = abortedOutcome(signal) ?? {};
      const reason =
        signal && 'reason' in signal ? { cause: signal.reason } : val && 'cause' in val ? { cause: val.cause } : {};
      this.#cut(new PipelineError('aborted', 'The run was cancelled by its signal', reason));
    };
    if (hasFired(signal)) abort();
    else if (this.#isLate()) this.#cut(this.#timeout());
    if (this.ending !== undefined) return;
    if (signal !== undefined) this.atLast(onAbort(signal, abort));
    if (this.limit !== Infinity)
      this.atLast(startTimer(this.limit, () => this.#cut(this.#timeout()), this.isAlwaysAwaited));
    if (onProgress !== undefined) {
      const tick = (): void => {
        stopTimer = startTimer(now() + PROGRESS_MS, tick, false);
        this.#showProgress();
      };
      let stopTimer = startTimer(now() + PROGRESS_MS, tick, false);
      this.onEnd(() => stopTimer());
    }
    for (const start of this.#starts) start();
  }

  /** `start` is called once the run is put together, unless it is over by then. */
  onStart(start: () => void): void {
    this.#starts.push(start);
  }

  /** `unhook` is called as soon as the run begins to end. */
  onEnd(unhook: () => void): void {
    if (this.ending === undefined) this.#unhooks.push(unhook);
    else unhook();
  }

  /** The run's end waits for `closing`, but no longer than the grace. */
  endsAfter(closing: Promise<unknown>): void {
    this.#closings.push(closing);
  }

  /** `act` is called once no thread works for this run any more. */
  atLast(act: () => void): void {
    this.#lastActs.push(act);
  }

  /** Counts work on other threads. That keeps the process alive, but only while somebody waits for the run. */
  hold(change: 1 | -1): void {
    this.#holds += change;
    this.#keepAlive();
  }

  /** Runs the source's own clean-up. If that throws, the run fails, as a plain loop would. */
  async closeSource(close: () => unknown): Promise<void> {
    try {
      await close();
    } catch (cause) {
      this.fail(this.blame('source', undefined, cause));
    }
  }

  /** The next batch for the consumer, which is thereby done with the one before. Rejects once the run has failed. */
  async next(wanted: number): Promise<Batch | undefined> {
    this.progress.done += this.#inHand;
    this.#inHand = 0;
    const turn = yieldIfDue();
    if (turn !== undefined) await turn;
    this.#check();
    const pulling = (this.output as BatchIterator).next(wanted);
    this.#isAwaited = true;
    this.#keepAlive();
    try {
      const batch = await this.unlessFailed(pulling);
      // A task that sees its time run out may return early, and what it returns must not pass for a result.
      this.#check();
      this.#inHand = batch?.weight ?? 0;
      return batch;
    } catch (error) {
      pulling.then((batch) => discard(batch?.content), ignore);
      throw error;
    } finally {
      this.#isAwaited = false;
      this.#keepAlive();
    }
  }

  /** Waits for `work`, but rejects if the run fails first. One call at a time. */
  unlessFailed<T>(work: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      work.then(resolve, reject);
      if (this.ending !== undefined) reject(this.failure);
    });
  }

  /** The error for a throw on the calling thread. */
  blame(stage: string, index: number | undefined, cause: unknown): PipelineError {
    return errorOf({ stage, index, cause }, this.noun);
  }

  /** Tells of the first mistake in the program that does not fail the run. */
  warn({ message, key, places }: Warning): void {
    if (!this.#hasWarned) warnOnce(message, key, places.map((place) => `\n    at ${place}`).join(''));
    this.#hasWarned = true;
  }

  /** Ends the run. Only the first failure counts. */
  fail(error: PipelineError): void {
    this.failure ??= this.#located(this.ending === undefined && this.#isLate() ? this.#timeout() : error);
    void this.end();
  }

  end(): Promise<void> {
    // A moment later, so that no step is closed in the middle of its own call.
    this.ending ??= Promise.resolve().then(() => this.#clearUp());
    this.#interrupt?.(this.failure);
    return this.ending;
  }

  /** An error's frames are the place of the stage at fault, or if it blames none those of all stages. */
  #located(error: PipelineError): PipelineError {
    const blamed = this.stages.filter(({ names }) => names.includes(error.stage as string));
    return locate(error, [...new Set((blamed.length > 0 ? blamed : this.stages).flatMap(({ places }) => places))]);
  }

  async #clearUp(): Promise<void> {
    this.isCutOff ||= this.#isLate();
    for (const unhook of this.#unhooks) unhook();
    const closing = this.output?.close();
    const ending = Promise.all(this.threadHolders.map((holder) => holder.end()));
    await within(DEFAULT_GRACE, Promise.all([closing, ending, ...this.#closings]));
    for (const holder of this.threadHolders) holder.kill();
    await ending;
    // Only a cut-off ends the wait for calls on this thread, which a call that hangs would otherwise defeat.
    if (!this.isCutOff) await Promise.race([this.#cutOff.wait(), Promise.all(this.localCalls.map((ended) => ended()))]);
    for (const act of this.#lastActs) act();
    this.#holds = -Infinity;
    this.#keepAlive();
    if (this.output !== undefined) this.#showProgress();
  }

  /** The time is up or the signal has fired. That fails a run which is not ending yet. */
  #cut(error: PipelineError): void {
    this.isCutOff = true;
    this.#cutOff.notify();
    if (this.ending === undefined) this.fail(error);
  }

  #keepAlive(): void {
    // A wait with a time limit ends by itself, so it keeps the process even if nothing else is going on.
    const isBusy = this.#holds > 0 || (this.#holds === 0 && !this.isAlwaysAwaited && this.limit !== Infinity);
    if (isBusy && (this.isAlwaysAwaited || this.#isAwaited)) {
      this.#reference ??= new LoopReference();
      this.#reference.set(true);
    } else {
      this.#reference?.dispose();
      this.#reference = undefined;
    }
  }

  #check(): void {
    if (this.#isLate() && this.ending === undefined) this.fail(this.#timeout());
    if (this.ending !== undefined) throw this.failure;
  }

  #isLate(): boolean {
    return this.limit !== Infinity && now() >= this.limit;
  }

  #timeout(): PipelineError {
    return new PipelineError('timeout', 'The run ran out of time.');
  }

  #showProgress(): void {
    try {
      this.options.onProgress?.call(undefined, this.progress.snapshot());
    } catch (cause) {
      this.fail(new PipelineError('threw', '`onProgress` failed', { stage: 'consumer', cause }));
    }
  }
}

function ignore(): void {}
