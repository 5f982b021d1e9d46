import type { Result, Sender, Wait } from '@sluice/channel';
import type { Context, Remote, Task } from '@sluice/pool';
import type { PipelineError } from './error.js';
import type { RunOptions, StageOptions } from './options.js';

/**
 * Anything that `for await` can loop over.
 * @inline
 */
export type Items<T> = Iterable<T> | AsyncIterable<T>;

/** @inline */
type Key = number | bigint | string;
/** @inline */
type Primitive = Key | boolean | null | undefined;

/**
 * What a consumer gives once its run has ended and no task of it is running any more.
 * @inline
 */
export type Outcome<T> = Promise<Result<T, PipelineError>>;

/**
 * A source and the stages after it. It is only a description: each transform returns a new one,
 * and nothing runs until a consumer is called. It can run again unless its source is used up.
 *
 * A parameter of type `Task` or `Remote` runs on worker threads and sees no outer variable. A
 * plain function runs on the calling thread.
 *
 * Results and failures are those of a plain loop over the same items. But a run reads ahead: if it
 * ends early, what it has taken from the source is discarded, and tasks may have run on some of that.
 *
 * For each call in flight, a row of fused stages holds at most 8 batches. A batch aims at 5 ms of work
 * or less, 256 KiB and 8,192 items; if nothing travels back, at 60 ms and any number of items. A batch
 * whose outputs reach 1 MiB is cut short, and a row stops taking batches at 16 MiB.
 *
 * @example
 * ```ts
 * import { range } from '@sluice/pipeline';
 *
 * const squares = range(1_000_000)
 *   .map((n) => n * n)
 *   .filter((n) => n % 7 === 1);
 * console.log((await squares.take(3).collect()).unwrap()); // [ 1, 36, 64 ]
 * ```
 */
export interface Pipeline<T> extends AsyncIterable<T> {
  /** Sets options for the whole run, wherever it stands in the chain. A later value replaces an earlier one. */
  with(options: RunOptions): Pipeline<T>;

  /** Replaces each item with what the task returns. A throw ends the run and is its result, as in every stage. */
  map<U, S = undefined>(task: Task<T, U, NoInfer<S>>, options?: StageOptions<S>): Pipeline<U>;
  /** Keeps the items that a type guard accepts, and narrows their type. */
  filter<U extends T, S = undefined>(
    task: Remote<(item: T, context: Context<NoInfer<S>>) => item is U>,
    options?: StageOptions<S>,
  ): Pipeline<U>;
  /** Keeps the items for which the task returns a truthy value. */
  filter<S = undefined>(task: Task<T, unknown, NoInfer<S>>, options?: StageOptions<S>): Pipeline<T>;
  /** Replaces each item with those that the task returns. They are taken one by one, so they need have no end. */
  flatMap<U, S = undefined>(task: Task<T, Items<U>, NoInfer<S>>, options?: StageOptions<S>): Pipeline<U>;
  /** `map` for a task that returns a Result. The first `Err` ends the run, and its value is the `cause`. */
  tryMap<U, S = undefined>(task: Task<T, Result<U, unknown>, NoInfer<S>>, options?: StageOptions<S>): Pipeline<U>;
  /**
   * `map` that goes on after a throw: each item becomes an `Ok` or an `Err`, to be skipped or gathered. It warns if a
   * failure is a mistake in the program, such as an outer variable.
   */
  mapSettled<U, S = undefined>(
    task: Task<T, U, NoInfer<S>>,
    options?: StageOptions<S>,
  ): Pipeline<Result<U, PipelineError>>;
  /** Gathers items into arrays of `size`. A shorter one leaves at the end, or `timeout` ms after its first item. */
  batch(size: number, options?: { timeout?: number }): Pipeline<T[]>;
  /** Passes the first `count` items, and then stops the source and the stages before it. */
  take(count: number): Pipeline<T>;
  /** Pairs each item with its place, from 0, among those that get this far. */
  enumerate(): Pipeline<[index: number, item: T]>;

  /** Runs the pipeline and gathers its items. Here and below, `wait` is short for `.with(wait)`. */
  collect(wait?: Wait): Outcome<T[]>;
  /** Runs the pipeline and calls `consume` with each item. It awaits each call, which holds the source back. */
  forEach(consume: (item: T) => unknown, wait?: Wait): Outcome<void>;
  /** Runs the pipeline and folds its items on the calling thread, in their order. An async `step` is awaited. */
  reduce<A>(step: (total: A, item: T) => A | PromiseLike<A>, initial: A, wait?: Wait): Outcome<A>;
  /** Runs the pipeline into a channel. `sender` moves in and is dropped at the end. An early close fails as `closed`. */
  into(sender: Sender<T>, wait?: Wait): Outcome<void>;
  /** Runs the pipeline for a `for await` loop, in which a failure is thrown. Leaving the loop cancels the run. */
  [Symbol.asyncIterator](): AsyncIterator<T>;

  /**
   * Runs the pipeline and folds its items on the worker threads, so that none travels back. Each
   * call in flight has a total of its own from `start`, and `merge` joins these in any order.
   */
  fold<A, S = undefined>(
    start: Remote<() => A>,
    step: Remote<(total: A, item: T, context: Context<NoInfer<S>>) => A | PromiseLike<A>>,
    merge: (a: A, b: A) => A | PromiseLike<A>,
    options?: StageOptions<S>,
  ): Outcome<A>;
  /** Runs the pipeline and counts its items where they are. */
  count(wait?: Wait): Outcome<number>;
  /** Runs the pipeline and adds its items where they are. The grouping varies, and with it the last digits of a float. */
  sum(this: Pipeline<number>, wait?: Wait): Outcome<number>;
  /** The item with the least key: the first of equals, `undefined` of none. A NaN key fails the run. */
  minBy<S = undefined>(key: Task<T, Key, NoInfer<S>>, options?: StageOptions<S>): Outcome<T | undefined>;
  /** The item with the greatest key, in the same way. */
  maxBy<S = undefined>(key: Task<T, Key, NoInfer<S>>, options?: StageOptions<S>): Outcome<T | undefined>;
  /** How many items have each key. The keys stand in the order of their first items. */
  countBy<K extends Primitive, S = undefined>(
    key: Task<T, K, NoInfer<S>>,
    options?: StageOptions<S>,
  ): Outcome<Map<K, number>>;
  /** The items by their keys, as `Map.groupBy` gives them. Here the items do travel back. */
  groupBy<K extends Primitive, S = undefined>(
    key: Task<T, K, NoInfer<S>>,
    options?: StageOptions<S>,
  ): Outcome<Map<K, T[]>>;
  /** Runs the pipeline for what its tasks do. */
  drain(wait?: Wait): Outcome<void>;
  /** The first item for which the task returns a truthy value. All work stops once that is known. */
  find<S = undefined>(task: Task<T, unknown, NoInfer<S>>, options?: StageOptions<S>): Outcome<T | undefined>;
  /** Whether the task returns a truthy value for any item. All work stops once that is known. */
  some<S = undefined>(task: Task<T, unknown, NoInfer<S>>, options?: StageOptions<S>): Outcome<boolean>;
  /** Whether the task returns a truthy value for all items. All work stops once that is known. */
  every<S = undefined>(task: Task<T, unknown, NoInfer<S>>, options?: StageOptions<S>): Outcome<boolean>;
}
