import { Ok, type Result, type SyncWait, type Wait } from '@sluice/channel';
import { badArgument, checkWhole, now, resolveOrYield, resolveWait, WAIT_OPTIONS } from '@sluice/channel/internal';
import { type Api, traceCaller } from '../task/caller.js';
import { capture, handOver } from '../task/closure.js';
import { detachedMethod, warnOfOptionsAsInput } from '../task/habits.js';
import type { Task } from '../task/task.js';
import { abortBy, alreadyOver, enforce, NO_LIMIT, type TimeLimit, timeLimitOf } from '../task/time-limit.js';
import { failure, locate, type TaskError } from '../task-error.js';
import { assertSupported } from '../thread/options.js';
import { bootThread, type ChildThread } from '../thread/thread.js';
import { broadcast } from './broadcast.js';
import { type Job, JobRecord, type Outcome } from './job.js';
import { workerFor } from './keys.js';
import { checkJobOptions, JOB_OPTIONS, type JobOptions, type PoolOptions, settingsOf } from './options.js';
import { BlockingCaller } from './run-sync.js';
import { HIGH_LOAD } from './spinning.js';
import type { PoolStats } from './stats.js';
import { Stream } from './stream.js';
import { StreamIterator } from './stream-iterator.js';
import { type Refusal, Supervisor } from './supervisor.js';

const STREAM_OPTIONS = [...JOB_OPTIONS, 'capacity'];

const supervisors = new WeakMap<object, Supervisor>();

/** The inside of a pool, for leases and streams. */
export function supervisorOf(pool: Pool<unknown>): Supervisor {
  const supervisor = supervisors.get(pool);
  if (supervisor === undefined) throw badArgument('The pool', 'a Pool from the same copy of @sluice/pool', pool);
  return supervisor;
}

/**
 * Threads that run jobs from one bounded queue.
 *
 * Every job settles exactly once and runs at most once. One whose time is up settles then, and if it is still
 * queued it never begins. A thread that dies is replaced, and only the jobs that it was running fail. No job waits
 * behind a slow one while a thread is free. An idle pool uses no CPU and keeps no process alive.
 *
 * One idle thread spins for up to 0.2 ms before it sleeps, and so does the caller, for as long as that pays. While jobs
 * take under 10 µs and one thread keeps up, the others stay asleep, since waking one costs more than a job. A job behind
 * a sudden slow one then waits some 2 to 4 ms for another thread.
 *
 * The rarer failures:
 *
 * - A thread that dies between jobs is replaced, and a `SluiceWarning` gives the cause.
 * - If a job is late or cancelled while its module loads, the load goes on. After 10 s the thread is killed, with a
 *   warning, and the next load may take twice as long.
 * - If a task's module kills the thread that loads it, the pool tries once more, then fails the job as `crashed`.
 * - A set-up that fails is tried again after 100 ms, doubling to 10 s; after six failures, only when there are jobs.
 *   While no thread works, jobs fail with the cause.
 * - While the shared heap is full, new jobs are refused with `ERR_SLUICE_LIMIT`, and results without handles go by port.
 *
 * @example
 * ```ts
 * import { Pool } from '@sluice/pool';
 *
 * const pool = new Pool({ threads: 2 });
 * const result = await pool.run((n) => n ** 2, 12, { timeout: 10_000 });
 * console.log(result.ok ? result.val : result.val.kind); // 144
 * await pool.close();
 * ```
 */
export class Pool<S = undefined> implements AsyncDisposable {
  readonly #supervisor: Supervisor;
  #blockingCaller: BlockingCaller | undefined;

  /** Starts the threads. Jobs may be given at once; they wait in the queue. */
  constructor(options: PoolOptions<S> = {}) {
    const settings = settingsOf(options);
    const booted: ChildThread[] = [];
    try {
      // The threads boot while the pool is built, which in a new process takes as long as half of their boot.
      while (booted.length < settings.minThreads) booted.push(bootThread(settings.thread));
      this.#supervisor = new Supervisor(settings, options.state);
      supervisors.set(this, this.#supervisor);
      this.#supervisor.workers.startFirst(booted);
    } catch (error) {
      for (const thread of booted) void thread.kill(error);
      void supervisors.get(this)?.terminate();
      throw error;
    }
  }

  /** Waits for room in the queue, then for the result. */
  run<O>(task: Task<undefined, O, S>): Promise<Result<O, TaskError>>;
  /** The same, with an input, and options for the job. */
  run<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Promise<Result<O, TaskError>>;
  run(task: unknown, input?: unknown, options?: JobOptions): Promise<Outcome> {
    if (!this) throw detachedMethod('run');
    try {
      if (options === undefined) warnOfOptionsAsInput(task, input, JOB_OPTIONS);
      const job = this.#newJob(task, Pool.prototype.run);
      const result = this.#enter(job, task, input, options, true);
      return result instanceof Promise ? result : resolveOrYield(result);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Waits for room in the queue only, so that a producer that awaits this feels the backpressure. */
  submit<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Promise<Result<Job<O>, TaskError>> {
    if (!this) throw detachedMethod('submit');
    try {
      if (options === undefined) warnOfOptionsAsInput(task, input, JOB_OPTIONS);
      const job = this.#newJob(task, Pool.prototype.submit);
      const accepted = this.#handleOf<O>(job, this.#enter(job, task, input, options, true));
      if (job.admitted || job.resolve === undefined) return resolveOrYield(accepted);
      return new Promise((resolve) => {
        job.extend().onAdmission = (refusal) => resolve(refusal ?? accepted);
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Never waits. On `full` or `closed`, the handles in `input` stay with the caller. */
  trySubmit<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Result<Job<O>, TaskError> {
    if (!this) throw detachedMethod('trySubmit');
    if (options === undefined) warnOfOptionsAsInput(task, input, JOB_OPTIONS);
    const job = this.#newJob(task, Pool.prototype.trySubmit);
    return this.#handleOf(job, this.#enter(job, task, input, options, false));
  }

  /**
   * Blocks until the result is there, for callers that cannot await: a lint rule, a `require` hook. The task may be
   * async. Time limits, kills and replacements work while the caller blocks. The `signal` must be a `Receiver`.
   * A stream that this thread reads stands still meanwhile, and keeps its thread.
   *
   * @example
   * ```ts
   * import { Pool } from '@sluice/pool';
   *
   * const pool = new Pool({ threads: 1 });
   * console.log(pool.runSync((text) => new Response(text).json(), '{"answer":42}').unwrap()); // { answer: 42 }
   * ```
   */
  runSync<O>(task: Task<undefined, O, S>): Result<O, TaskError>;
  /** The same, with an input, and options for the job. */
  runSync<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions & SyncWait): Result<O, TaskError>;
  runSync(task: unknown, input?: unknown, options?: JobOptions): Outcome {
    if (!this) throw detachedMethod('runSync');
    assertSupported('runSync');
    if (options === undefined) warnOfOptionsAsInput(task, input, JOB_OPTIONS);
    else if (options?.signal !== undefined) resolveWait({ signal: options.signal }, true);
    const job = this.#newJob(task, Pool.prototype.runSync);
    const result = this.#enter(job, task, input, options, true);
    this.#blockingCaller ??= new BlockingCaller(this.#supervisor);
    return result instanceof Promise ? this.#blockingCaller.waitFor(job) : result;
  }

  /**
   * One job, whose items arrive as its task yields them. It is submitted at the first `next()`. A failure is thrown,
   * as a `TaskError`, after the items before it. Leaving the loop cancels the job, and waits for the generator's
   * `finally`.
   *
   * The input is copied, and the job's time begins, at that first `next()`. Each item is copied as it is yielded. Until
   * the last one the job is running, and holds a thread or one share of its `concurrency`. A stream that nobody reads
   * keeps no process alive.
   *
   * @example
   * ```ts
   * import { Pool } from '@sluice/pool';
   *
   * const pool = new Pool({ threads: 1 });
   * const countdown = pool.stream(function* (n) {
   *   while (n > 0) yield n--;
   * }, 3);
   * for await (const n of countdown) console.log(n);
   * await pool.close();
   * ```
   */
  stream<I, O>(
    task: Task<I, Iterable<O> | AsyncIterable<O>, S>,
    input: I,
    options?: JobOptions & {
      /** How many items the task may be ahead of the reader. Default 16. */
      capacity?: number | undefined;
    },
  ): AsyncIterable<O> {
    if (!this) throw detachedMethod('stream');
    if (options === undefined) warnOfOptionsAsInput(task, input, STREAM_OPTIONS);
    const numbered = this.#supervisor.registry.find(task, Pool.prototype.stream, now());
    resolveWait(options, false, STREAM_OPTIONS);
    const { capacity = 16, ...jobOptions } = options ?? {};
    checkJobOptions(jobOptions);
    checkWhole('capacity', capacity, 1);
    // A closure's variables are read now, since they may change before the first `next()`.
    const captured = capture(task);
    return new StreamIterator(
      () =>
        new Stream(this.#supervisor, capacity, (record, most) => {
          const job = new JobRecord(numbered, { at: now() });
          job.capacity = most;
          job.extend().lease = record;
          return { job, result: Promise.resolve(this.#enter(job, captured, input, jobOptions, true)) };
        }),
    );
  }

  /** Runs once on each thread that the pool has, ahead of queued jobs. Values are in the order of `context.thread`. */
  broadcast<O>(task: Task<undefined, O, S>): Promise<Result<O[], TaskError>>;
  /** The same, with an input, whose handles are cloned for each thread. */
  broadcast<I, O>(task: Task<I, O, S>, input: I, wait?: Wait): Promise<Result<O[], TaskError>>;
  async broadcast(task: unknown, input?: unknown, wait?: Wait): Promise<Outcome> {
    const numbered = this.#supervisor.registry.find(task, Pool.prototype.broadcast, now());
    const time = timeLimitOf(wait, WAIT_OPTIONS);
    return handOver(task, input, (carried) => broadcast(this.#supervisor, numbered, carried, time));
  }

  /** Settles when the threads have started and made their state, or have failed to. */
  async ready(): Promise<Result<void, TaskError>> {
    const { workers, settings } = this.#supervisor;
    const { places } = traceCaller(Pool.prototype.ready);
    await workers.started();
    const failed = workers.startFailure();
    const isGone = this.#supervisor.ended !== undefined && !workers.slots.some((worker) => worker.readyAt);
    if (!failed && !isGone) return new Ok(undefined);
    const refusal = failed
      ? failure(failed.kind, `${settings.subject} could not start a thread`, { cause: failed.cause })
      : this.#supervisor.closed();
    locate(refusal.val, places);
    return refusal;
  }

  /** Settles when no job is waiting, queued or running. Here and in `stats()`, a cancelled job runs until its task ends. */
  idle(): Promise<void> {
    return this.#supervisor.idle();
  }

  /** The pool's load at this moment, and its totals. */
  stats(): PoolStats {
    return this.#supervisor.stats();
  }

  /**
   * Refuses new jobs, finishes all earlier ones, and stops the threads. Past `wait`, it terminates the pool.
   *
   * A thread that takes 5 s to react to the stop, or to dispose of its state, is killed with a warning. The limit is
   * `grace` if that is longer, or twice the slowest start of one of the pool's threads, as on an overloaded machine.
   *
   * Whether a thread stops for this, for `idleTimeout` or because the program has run to its end, its file
   * operations get `grace` to finish.
   */
  async close(wait?: Wait): Promise<void> {
    const time = timeLimitOf(wait, WAIT_OPTIONS);
    const ended = this.#supervisor.close();
    if (alreadyOver(time)) return this.#supervisor.terminate(abortBy(time.signal));
    const stopEnforcing = enforce(time, (_, abort) => void this.#supervisor.terminate(abort));
    await ended;
    stopEnforcing();
  }

  /** Ends every unfinished job in `aborted`, and kills the threads. */
  terminate(): Promise<void> {
    return this.#supervisor.terminate();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #newJob(task: unknown, api: Api): JobRecord {
    const { admission, clock, registry } = this.#supervisor;
    const called = clock.read(admission.admitted >= HIGH_LOAD);
    return new JobRecord(registry.find(task, api, called.at), called);
  }

  /** The promise of the job's outcome, or why there is no job. */
  #enter(
    job: JobRecord,
    task: unknown,
    input: unknown,
    options: JobOptions | undefined,
    waits: boolean,
  ): Promise<Outcome> | Refusal {
    const supervisor = this.#supervisor;
    const time = options === undefined ? undefined : applyOptions(job, options, supervisor.settings.threads);
    const refusal = waits ? undefined : this.#refusalWithoutWaiting();
    if (refusal !== undefined) return supervisor.refuse(job, refusal);
    if (job.spec.closure === undefined) job.take(input);
    else takeWithVariables(job, task, input);
    return supervisor.submit(job, time);
  }

  #refusalWithoutWaiting(): Refusal | undefined {
    const supervisor = this.#supervisor;
    if (supervisor.ended !== undefined) return supervisor.closed();
    if (!this.#isFull()) return undefined;
    return failure('full', `${supervisor.settings.subject} is full. Try again later, or wait for room with submit().`);
  }

  /** Looks at the replies before it says yes, since the caller may not have let the event loop turn. */
  #isFull(): boolean {
    const { admission, collector } = this.#supervisor;
    if (admission.isFull) collector.drain();
    return admission.isFull;
  }

  #handleOf<O>(job: JobRecord, result: Promise<Outcome> | Refusal): Result<Job<O>, TaskError> {
    if (!(result instanceof Promise)) return result;
    return new Ok({
      result: result as Job<O>['result'],
      cancel: () => this.#supervisor.canceller.stop(job, 'aborted'),
    });
  }
}

function applyOptions(job: JobRecord, options: JobOptions, threads: number): TimeLimit | undefined {
  const time = timeLimitOf(options, JOB_OPTIONS);
  checkJobOptions(options);
  const { runTimeout = Infinity, priority = 0, key } = options;
  if (key !== undefined) {
    job.worker = workerFor(key, threads);
    job.key = key;
  }
  job.priority = priority;
  if (time.limit !== Infinity || runTimeout !== Infinity) job.setTiming(time, runTimeout);
  return time === NO_LIMIT ? undefined : time;
}

/** A function of its own, since a closure in its caller would cost every job an allocation. */
function takeWithVariables(job: JobRecord, task: unknown, input: unknown): void {
  handOver(task, input, (carried) => job.takeCarried(carried as unknown[]));
}
