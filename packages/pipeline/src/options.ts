import type { Wait } from '@sluice/channel';
import { badArgument, checkOptions, checkType, checkWhole, resolveWait, WAIT_OPTIONS } from '@sluice/channel/internal';
import { type PerThread, Pool } from '@sluice/pool';
import { checkDuration, MAX_THREADS } from '@sluice/pool/internal';

/** Where and how one stage runs. */
export interface StageOptions<S = undefined> {
  /** For errors and progress. Without it, the function's name, or else the stage's kind and place: `map 2`. */
  name?: string | undefined;
  /**
   * Gives the stage so many threads of its own. With 0 it runs on the calling thread, where its
   * function may use any variable. Without it, the stage shares the run's threads and is fused with
   * its neighbours, so that items are not copied between them.
   *
   * A stage with threads of its own keeps them to the end of the run. On the shared pool so does one with `perThread`
   * state, with handles in its state, or with one thread by your choice (`concurrency: 1`, or `threads: 1` for the run).
   * Calls that overlap on the calling thread share objects, as under `Promise.all`.
   */
  threads?: number | undefined;
  /** How many calls may be in flight at once, counted over all threads. Without it, one on each thread. */
  concurrency?: number | undefined;
  /** How many items may wait in front of the stage. */
  capacity?: number | undefined;
  /** What the task finds in `context.state`: a value that each thread gets a copy of, or a `perThread` recipe. */
  state?: S | PerThread<S>;
  /**
   * Milliseconds for one call. A late one is cancelled, and its thread is killed if it runs on for a second. It fails
   * as `timeout`: the run, or under `mapSettled` that item. No other item is lost or run twice.
   *
   * With this or `retry`, a call of `flatMap` lasts until its iterable ends, and its items go on only then.
   */
  timeout?: number | undefined;
  /**
   * Makes a call that threw, was late or crashed again, `times` more at most, on the item as it first arrived.
   * `delay` (default 0 ms) doubles each time, and holds no thread. A step of `fold` is retried only if it threw, since
   * otherwise its total is in doubt.
   */
  retry?: number | { times: number; delay?: number } | undefined;
}

/** Options for a whole run. A `timeout` counts from the call of the consumer. */
export interface RunOptions extends Wait {
  /**
   * How many threads the stages share: `defaultThreads()` unless given, and 0 inside a task. With 0,
   * every stage runs on the calling thread, where a debugger can follow it.
   */
  threads?: number | undefined;
  /**
   * Stages without `threads` of their own run on this pool, in turns with its other jobs, under its limits and `env`.
   * A stage without `state` gets the pool's. The run leaves the pool open. Such a pool does not grow, so its stages
   * give their threads back between turns, and their state stays behind.
   *
   * Without it, runs share one pool of `defaultThreads()`. Its threads keep the modules that they loaded, and see
   * `process.env` as it is. Those that it adds for blocked ones end after 10 s without work. An uncaught error that an
   * earlier run left behind there becomes a warning.
   */
  // biome-ignore lint/suspicious/noExplicitAny: a pool with any state will do
  pool?: Pool<any> | undefined;
  /** With `false`, each result comes out when it is ready, and not in the order of the source. */
  ordered?: boolean | undefined;
  /** Called about ten times a second, and once more when the run has ended. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** How far a run has got. */
export interface Progress {
  /** The time since the run began. */
  elapsedMs: number;
  /** How much of the source has gone through all stages. */
  done: number;
  /** The size of the source, if that is known. */
  total: number | undefined;
  /** What `done` and `total` count: bytes for `lines`, otherwise items. */
  unit: 'items' | 'bytes';
  /**
   * `busy` is the share of the run's time that the stage's calls have filled, from 0 to 1. The highest is the bottleneck.
   * Fused stages show the same figure.
   */
  stages: { name: string; threads: number; received: number; emitted: number; queued: number; busy: number }[];
}

export const STAGE_OPTIONS = ['name', 'threads', 'concurrency', 'capacity', 'state', 'timeout', 'retry'];

export function checkStageOptions(given: StageOptions<unknown> | undefined): StageOptions<unknown> {
  const options = checkOptions(given, STAGE_OPTIONS);
  const { name = '', threads = 0, concurrency = 1, capacity = 0 } = options;
  checkType('The option `name`', name, 'string');
  checkWhole('The option `threads`', threads, 0, MAX_THREADS);
  checkWhole('The option `concurrency`', concurrency, 1);
  checkWhole('The option `capacity`', capacity, 0);
  checkDuration('The option `timeout`', options.timeout ?? 0);
  return { ...options, retry: retryOf(options.retry) };
}

export function retryOf(option: StageOptions['retry'] = 0): { times: number; delay: number } {
  const { times, delay = 0 } =
    typeof option === 'object' ? checkOptions(option, ['times', 'delay']) : { times: option };
  checkWhole(typeof option === 'object' ? 'The option `retry.times`' : 'The option `retry`', times, 0);
  checkDuration('The option `retry.delay`', delay);
  return { times, delay };
}

export function checkRunOptions(given: RunOptions): RunOptions {
  const options = checkOptions(given, ['threads', 'pool', 'ordered', 'onProgress', ...WAIT_OPTIONS]);
  const { threads = 0, ordered = true, onProgress = () => {} } = options;
  checkWhole('The option `threads`', threads, 0, MAX_THREADS);
  checkType('The option `ordered`', ordered, 'boolean');
  checkType('The option `onProgress`', onProgress, 'function');
  if (options.pool !== undefined && !(options.pool instanceof Pool)) {
    throw badArgument('The option `pool`', 'a Pool', options.pool);
  }
  resolveWait(options);
  return options;
}
