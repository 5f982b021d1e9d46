import type { Wait } from '@sluice/channel';
import { badArgument, checkOptions, checkWhole, WAIT_OPTIONS, warnOfUnknownOptions } from '@sluice/channel/internal';
import type { PerThread } from '../task/state.js';
import { describeTask, type TaskRef, type TaskSpec } from '../task/task.js';
import { defaultThreads } from '../thread/default-threads.js';
import {
  assertSupported,
  checkDuration,
  checkThreadOptions,
  copyThreadOptions,
  DEFAULT_GRACE,
  MAX_THREADS,
  THREAD_OPTIONS,
  type ThreadOptions,
} from '../thread/options.js';

/** How a {@link Pool} is made. */
export interface PoolOptions<S> extends ThreadOptions {
  /** How many threads, at least 1. Default {@link defaultThreads}. */
  threads?: number | undefined;
  /** Threads beyond this number start on demand, and stop after `idleTimeout`. Default: all stay. */
  minThreads?: number | undefined;
  /** How many milliseconds a thread beyond `minThreads` stays without work. Default 10,000. */
  idleTimeout?: number | undefined;
  /** How many jobs may wait for a thread. Default 1,024; 0 and `Infinity` work. */
  queue?: number | undefined;
  /** How many async jobs one thread runs at once. Default 1. Killing a thread crashes all of them. */
  concurrency?: number | undefined;
  /** Which job runs first among those of one priority: the first to come (the default), or the earliest deadline. */
  order?: 'fifo' | 'deadline' | undefined;
  /**
   * What tasks find in `context.state`. It goes once to each thread, replacements too, as a task's input does.
   * Handles in it move to the pool, which gives each thread a clone and drops its own when it ends.
   */
  state?: S | PerThread<S>;
  /** Each thread loads these tasks' modules before its first job. `ready()` waits for that. */
  preload?: readonly TaskRef<unknown>[] | undefined;
  /**
   * For tasks that leak. A thread that reaches either limit is stopped as by `close()`, and replaced. No job fails for it.
   * It first waits for its open streams to end, and takes no new job meanwhile.
   */
  recycle?:
    | {
        /** How many jobs a thread runs. */
        jobs?: number | undefined;
        /** How many megabytes of its JavaScript heap may be in use after a job, garbage included. */
        heapMb?: number | undefined;
      }
    | undefined;
}

/**
 * Options for one job. `timeout` and `deadline` cover all of it: waiting for room, queueing and running. A job whose
 * time is already up never begins. `Date.now()` counts whole milliseconds, so a running job may be found late up to
 * 1 ms after its `deadline`.
 */
export interface JobOptions extends Wait {
  /** Milliseconds from the moment the task begins. */
  runTimeout?: number | undefined;
  /** Higher runs first. Default 0. */
  priority?: number | undefined;
  /**
   * Jobs with one key run on one thread, one at a time, in the order of their calls, so a thread can keep a cache or a
   * session. If that thread is replaced, they go to its replacement. Keys spread evenly over `threads`, and cost no
   * memory once their jobs have ended. A job never overtakes an earlier one of its key, whatever its `priority` or deadline.
   */
  key?: string | number | undefined;
}

const POOL_OPTIONS = [
  'threads',
  'minThreads',
  'idleTimeout',
  'queue',
  'concurrency',
  'order',
  'state',
  'preload',
  'recycle',
  ...THREAD_OPTIONS,
];
export const JOB_OPTIONS: readonly string[] = [...WAIT_OPTIONS, 'runTimeout', 'priority', 'key'];

/** The option that only `sharedPool` sets. */
export const IS_SHARED = Symbol('shared pool');

/** A pool's options, checked and with their defaults. */
export interface Settings {
  /** How a message begins that is about this pool. */
  subject: string;
  threads: number;
  minThreads: number;
  idleTimeout: number;
  queue: number;
  concurrency: number;
  byDeadline: boolean;
  grace: number;
  preload: TaskSpec[];
  recycle: { jobs: number; heapMb: number } | undefined;
  isShared: boolean;
  thread: ThreadOptions;
}

export function settingsOf(options: PoolOptions<unknown>): Settings {
  checkThreadOptions(options);
  warnOfUnknownOptions(options, POOL_OPTIONS);
  const { name, minThreads, idleTimeout = 10_000, queue = 1024, concurrency = 1, order = 'fifo' } = options;
  checkWhole('minThreads', minThreads ?? 0, 0, MAX_THREADS);
  const { threads = Math.min(Math.max(1, minThreads ?? 0, defaultThreads()), MAX_THREADS) } = options;
  checkWhole('threads', threads, 1, MAX_THREADS);
  checkWhole('minThreads', minThreads ?? 0, 0, threads);
  checkWhole('queue', queue, 0);
  checkWhole('concurrency', concurrency, 1);
  checkDuration('idleTimeout', idleTimeout);
  if (order !== 'fifo' && order !== 'deadline') throw badArgument('order', "'fifo' or 'deadline'", order);
  return {
    subject: name === undefined ? 'The pool' : `The pool "${name}"`,
    threads,
    minThreads: minThreads ?? threads,
    idleTimeout,
    queue,
    concurrency,
    byDeadline: order === 'deadline',
    grace: options.grace ?? DEFAULT_GRACE,
    preload: preloadOf(options.preload),
    recycle: recycleOf(options.recycle),
    isShared: IS_SHARED in options,
    thread: copyThreadOptions(options),
  };
}

function preloadOf(preload: unknown = []): TaskSpec[] {
  if (!Array.isArray(preload)) throw badArgument('preload', 'an array of exports named by tasks()', preload);
  return Array.from(preload, (task, index) => describeTask(task, `preload[${index}]`));
}

function recycleOf(recycle: PoolOptions<unknown>['recycle']): Settings['recycle'] {
  if (recycle === undefined) return undefined;
  if (typeof recycle !== 'object' || recycle === null) {
    throw badArgument('recycle', 'an object such as { jobs: 1000 } or { heapMb: 512 }', recycle);
  }
  const { jobs = Infinity, heapMb = Infinity } = checkOptions(recycle, ['jobs', 'heapMb']);
  checkWhole('recycle.jobs', jobs, 1);
  if (!(typeof heapMb === 'number' && heapMb > 0))
    throw badArgument('recycle.heapMb', 'a number of megabytes above 0', heapMb);
  if (heapMb !== Infinity) assertSupported('recycle.heapMb');
  return { jobs, heapMb };
}

export function checkJobOptions({ runTimeout, priority, key }: JobOptions): void {
  if (key !== undefined && typeof key !== 'string' && (typeof key !== 'number' || Number.isNaN(key))) {
    throw badArgument('key', 'a string or a number', key);
  }
  checkDuration('runTimeout', runTimeout);
  if (priority !== undefined && (typeof priority !== 'number' || Number.isNaN(priority))) {
    throw badArgument('priority', 'a number', priority);
  }
}
