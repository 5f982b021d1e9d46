import { Ok, type Result, type Wait } from '@sluice/channel';
import { now } from '@sluice/channel/internal';
import { failure, stopped, type TaskError } from '../task-error.js';
import { StateSource } from '../tasks/state.js';
import { subjectOf, type Task } from '../tasks/task.js';
import { alreadyOver, enforce, type TimeLimit, timeLimitOf } from '../tasks/time-limit.js';
import { type Job, JobRecord, type Outcome } from './job.js';
import { checkJobOptions, type JobOptions, type PoolOptions, type Settings, settingsOf } from './options.js';
import { turnIsOver } from './pace.js';
import type { PoolStats } from './stats.js';
import { Supervisor } from './supervisor.js';
import { Wiring } from './wiring.js';

type Refusal = Result<never, TaskError>;

/**
 * Threads that run jobs from one bounded queue.
 *
 * Every job settles exactly once and runs at most once. One whose time is up settles then, and if it is still
 * queued it never begins. A thread that dies is replaced, and only the jobs that it was running fail. No job waits
 * behind a slow one while a thread is free. An idle pool uses no CPU and keeps no process alive.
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
  readonly #settings: Settings;
  readonly #wiring: Wiring;
  readonly #state: StateSource;
  readonly #supervisor: Supervisor;
  /** Set once the pool takes no more jobs. Settles when its threads have ended. */
  #ended: Promise<void> | undefined;

  /** Starts the threads. Jobs may be given at once; they wait in the queue. */
  constructor(options: PoolOptions<S> = {}) {
    this.#settings = settingsOf(options);
    this.#wiring = new Wiring(this.#settings);
    try {
      this.#state = new StateSource(options.state);
    } catch (error) {
      this.#wiring.drop();
      throw error;
    }
    this.#supervisor = new Supervisor(this.#settings, this.#wiring, this.#state);
    try {
      this.#supervisor.crew.hire();
    } catch (error) {
      void this.terminate();
      throw error;
    }
  }

  /** Waits for room in the queue, then for the result. */
  run<O>(task: Task<undefined, O, S>): Promise<Result<O, TaskError>>;
  /** The same, with an input, and options for the job. */
  run<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Promise<Result<O, TaskError>>;
  run(task: unknown, input?: unknown, options?: JobOptions): Promise<Outcome> {
    try {
      const job = new JobRecord(this.#supervisor.catalog.find(task), now());
      const result = this.#enter(job, input, options, true);
      return result instanceof Promise ? result : fairly(result, job.calledAt);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Waits for room in the queue only, so that a producer that awaits this feels the backpressure. */
  submit<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Promise<Result<Job<O>, TaskError>> {
    try {
      const job = new JobRecord(this.#supervisor.catalog.find(task), now());
      const accepted = this.#handleOf<O>(job, this.#enter(job, input, options, true));
      if (job.admitted || job.resolve === undefined) return fairly(accepted, job.calledAt);
      return new Promise((resolve) => {
        job.extend().onAdmission = (refusal) => resolve(refusal ?? accepted);
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Never waits. On `full` or `closed`, the handles in `input` stay with the caller. */
  trySubmit<I, O>(task: Task<I, O, S>, input: I, options?: JobOptions): Result<Job<O>, TaskError> {
    const job = new JobRecord(this.#supervisor.catalog.find(task), now());
    return this.#handleOf(job, this.#enter(job, input, options, false));
  }

  /** Settles when the threads have started and made their state, or have failed to. */
  async ready(): Promise<Result<void, TaskError>> {
    const { crew } = this.#supervisor;
    await crew.started();
    const setback = crew.setback();
    if (setback !== undefined) {
      return failure(setback.kind, `${this.#settings.subject} could not start a thread`, { cause: setback.cause });
    }
    return this.#ended !== undefined && !crew.seats.some((seat) => seat.readyAt) ? this.#closed() : new Ok(undefined);
  }

  /** Settles when no job is waiting, queued or running. */
  idle(): Promise<void> {
    return this.#supervisor.ledger.idle();
  }

  /** The pool's load at this moment, and its totals. */
  stats(): PoolStats {
    if (this.#supervisor.demand() > 0) this.#supervisor.collector.drain();
    return this.#supervisor.stats();
  }

  /** Refuses new jobs, finishes all earlier ones, and stops the threads. Past `wait`, it terminates the pool. */
  async close(wait?: Wait): Promise<void> {
    const time = timeLimitOf(wait);
    this.#ended ??= this.#end();
    if (alreadyOver(time)) return this.terminate();
    const callOff = enforce(time, () => void this.terminate());
    await this.#ended;
    callOff();
  }

  /** Ends every unfinished job in `aborted`, and kills the threads. */
  async terminate(): Promise<void> {
    this.#ended ??= this.#end();
    if (this.#supervisor.demand() > 0) this.#supervisor.abortAll();
    await this.#supervisor.crew.disband(false);
    await this.#ended;
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #end(): Promise<void> {
    await this.idle();
    await this.#supervisor.crew.disband(true);
    this.#supervisor.collector.dispose();
    this.#wiring.drop();
    this.#state.drop();
  }

  /** The promise of the job's outcome, or why there is no job. */
  #enter(job: JobRecord, input: unknown, options: JobOptions | undefined, waits: boolean): Promise<Outcome> | Refusal {
    const time = options === undefined ? undefined : applyOptions(job, options);
    if (!waits && this.#ended !== undefined) return this.#refuse(job, this.#closed());
    if (!waits && this.#isFull()) {
      const message = `${this.#settings.subject} is full. Try again later, or wait for room with submit().`;
      return this.#refuse(job, failure('full', message));
    }
    job.take(input);
    if (this.#ended !== undefined) return this.#refuse(job, this.#closed());
    const reason = time && alreadyOver(time);
    if (reason !== undefined) return this.#refuse(job, stopped(reason, subjectOf(job.spec), false));

    const result = new Promise<Outcome>((resolve) => {
      job.resolve = resolve;
    });
    this.#supervisor.enter(job);
    if (time !== undefined && job.resolve !== undefined && (time.limit !== Infinity || time.signal !== undefined)) {
      job.extend().callOffLimit = enforce(time, (why) => this.#supervisor.stop(job, why));
    }
    return result;
  }

  /** Looks at the replies before it says yes, since the caller may not have let the event loop turn. */
  #isFull(): boolean {
    const { ledger, collector } = this.#supervisor;
    if (ledger.isFull) collector.drain();
    return ledger.isFull;
  }

  #handleOf<O>(job: JobRecord, result: Promise<Outcome> | Refusal): Result<Job<O>, TaskError> {
    if (!(result instanceof Promise)) return result;
    return new Ok({ result: result as Job<O>['result'], cancel: () => this.#supervisor.stop(job, 'aborted') });
  }

  #refuse(job: JobRecord, refusal: Refusal): Refusal {
    job.dispose();
    this.#supervisor.ledger.tally.failed[refusal.val.kind]++;
    return refusal;
  }

  #closed(): Refusal {
    return failure('closed', `${this.#settings.subject} is closed, and takes no more jobs.`);
  }
}

function applyOptions(job: JobRecord, options: JobOptions): TimeLimit {
  const time = timeLimitOf(options);
  checkJobOptions(options);
  const { runTimeout = Infinity, priority = 0 } = options;
  job.priority = priority;
  if (time.limit !== Infinity || runTimeout !== Infinity) {
    job.timing = { limit: time.limit, deadline: time.deadline, earliest: time.earliest, runTimeout };
  }
  return time;
}

/** A loop of calls that never have to wait must still let timers, I/O and results through. */
function fairly<T>(value: T, time: number): Promise<T> {
  return turnIsOver(time) ? new Promise((resolve) => setImmediate(resolve, value)) : Promise.resolve(value);
}
