import { hasFired, now, onAbort, startTimer } from '@sluice/channel/internal';
import { defaultThreads } from '@sluice/pool';
import { DEFAULT_GRACE, insideTask, timeLimitOf } from '@sluice/pool/internal';
import { type Batch, discard } from '../batch/batch.js';
import { Bell } from '../bell.js';
import { errorOf, type Noun, PipelineError } from '../error.js';
import type { RunOptions } from '../options.js';
import { Lease } from '../threads/lease.js';
import { isTurnDue, nextTurn, within } from '../turn.js';
import type { Flow } from './flow.js';
import { Tally } from './tally.js';

const PROGRESS_MS = 100;

/** One execution of a pipeline: its limits, its first failure, and its end. */
export class Run {
  readonly threads: number;
  readonly isOrdered: boolean;
  /** When the time is up, on the scale of `now()` and in epoch milliseconds. */
  readonly limit: number;
  readonly deadline: number;
  readonly lease: Lease;
  readonly tally: Tally;
  /** For each segment on the calling thread, a way to wait for its calls, which nothing can kill. */
  readonly localCalls: (() => Promise<void>)[] = [];
  /** The last link so far, while the run is put together. */
  flow: Flow | undefined;
  failure: PipelineError | undefined;
  /** Set as soon as the run begins to end. Settles when nothing of it is left. */
  ending: Promise<void> | undefined;
  readonly #signal: RunOptions['signal'];
  readonly #onProgress: RunOptions['onProgress'];
  readonly #unhooks: (() => void)[] = [];
  readonly #lastActs: (() => void)[] = [];
  #interrupt: ((error: unknown) => void) | undefined;
  #inHand = 0;
  #isCutOff = false;
  readonly #mayLeave = new Bell();

  constructor(
    options: RunOptions,
    readonly noun: Noun,
  ) {
    const { limit, deadline, signal } = timeLimitOf(options);
    this.threads = options.threads ?? (insideTask() ? 0 : defaultThreads());
    this.isOrdered = options.ordered ?? true;
    this.limit = limit;
    this.deadline = deadline;
    this.lease = new Lease(this.threads, noun === 'line');
    this.tally = new Tally(noun === 'line' ? 'bytes' : 'items');
    this.#signal = signal;
    this.#onProgress = options.onProgress;
  }

  start(): void {
    const signal = this.#signal;
    const abort = (): void => {
      const reason = signal && 'reason' in signal ? { cause: signal.reason } : {};
      this.#cutOff(new PipelineError('aborted', 'The run was cancelled by its signal', reason));
    };
    if (hasFired(signal)) abort();
    else if (this.#isLate()) this.fail(this.#timeout());
    if (this.ending !== undefined) return;
    if (signal !== undefined) this.afterThreads(onAbort(signal, abort));
    if (this.limit !== Infinity) this.afterThreads(startTimer(this.limit, () => this.#cutOff(this.#timeout())));
    if (this.#onProgress !== undefined) {
      const timer = setInterval(() => this.#showProgress(), PROGRESS_MS).unref();
      this.onEnd(() => clearInterval(timer));
    }
    this.lease.start((cause) => this.fail(new PipelineError('crashed', 'The run has no threads', { cause })));
  }

  /** `unhook` is called as soon as the run begins to end. */
  onEnd(unhook: () => void): void {
    if (this.ending === undefined) this.#unhooks.push(unhook);
    else unhook();
  }

  /** `act` is called once no thread works for this run any more. */
  afterThreads(act: () => void): void {
    this.#lastActs.push(act);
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
    this.tally.done += this.#inHand;
    this.#inHand = 0;
    if (isTurnDue()) await nextTurn();
    this.#check();
    const pulling = (this.flow as Flow).next(wanted);
    try {
      const batch = await this.unlessFailed(pulling);
      // A task that sees its time run out may return early, and what it returns must not pass for a result.
      this.#check();
      this.#inHand = batch?.weight ?? 0;
      return batch;
    } catch (error) {
      pulling.then((batch) => discard(batch?.content), ignore);
      throw error;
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

  /** Ends the run. Only the first failure counts. */
  fail(error: PipelineError): void {
    this.failure ??= this.ending === undefined && this.#isLate() ? this.#timeout() : error;
    void this.end();
  }

  end(): Promise<void> {
    // A moment later, so that no link is closed in the middle of its own call.
    this.ending ??= Promise.resolve().then(() => this.#clearUp());
    this.#interrupt?.(this.failure);
    return this.ending;
  }

  async #clearUp(): Promise<void> {
    for (const unhook of this.#unhooks) unhook();
    if (this.flow === undefined) return;
    await within(DEFAULT_GRACE, this.flow.close());
    await this.lease.end();
    await this.#outlastLocalCalls();
    for (const act of this.#lastActs) act();
    this.#showProgress();
  }

  /** The time is up or the signal has fired. That fails a run which is not ending yet. */
  #cutOff(error: PipelineError): void {
    this.#isCutOff = true;
    this.#mayLeave.ring();
    if (this.ending === undefined) this.fail(error);
  }

  /** Only a cut-off ends this wait early, which a call that hangs would otherwise defeat. */
  async #outlastLocalCalls(): Promise<void> {
    if (this.#isCutOff || this.#isLate()) return;
    await Promise.race([this.#mayLeave.wait(), Promise.all(this.localCalls.map((callsEnded) => callsEnded()))]);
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
      this.#onProgress?.call(undefined, this.tally.progress());
    } catch (cause) {
      this.fail(new PipelineError('threw', '`onProgress` failed', { stage: 'consumer', cause }));
    }
  }
}

function ignore(): void {}
