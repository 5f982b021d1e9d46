import type { Receiver, Wait } from '@sluice/channel';
import type { Task } from '@sluice/pool';
import { pipelineOf, taskStep } from './chain.js';
import { checkOptions, checkRunOptions, STAGE_OPTIONS, type StageOptions, WAIT_OPTIONS } from './options.js';
import type { Items, Outcome, Pipeline } from './pipeline.js';
import { consume, first } from './run/consume.js';
import { foldTreeSource } from './sources/fold-tree.js';
import { chunkSource, rangeSource } from './sources/indexed.js';
import { itemSource } from './sources/items.js';
import { lineSource } from './sources/lines.js';
import { produceSource } from './sources/produce.js';
import { walkSource } from './sources/walk.js';

/**
 * A pipeline over an array, a generator, a Node or web stream, or any other iterable. A Receiver
 * moves in when the run begins, and is dropped when it ends.
 *
 * @example
 * ```ts
 * import { from } from '@sluice/pipeline';
 *
 * const lengths = await from(['sluice', 'gate']).map((word) => word.length).collect();
 * console.log(lengths.unwrap()); // [ 6, 4 ]
 * ```
 */
export function from<T>(source: Receiver<T> | Items<T>): Pipeline<T> {
  return pipelineOf(itemSource(source));
}

/**
 * A pipeline over what `task(input)` yields. The generator has a thread of its own, and runs a
 * bounded number of items ahead of the stages.
 *
 * @example
 * ```ts
 * import { produce } from '@sluice/pipeline';
 *
 * const powers = produce(function* (base) {
 *   for (let power = 1; ; power *= base) yield power;
 * }, 3);
 * console.log((await powers.take(4).collect()).unwrap()); // [ 1, 3, 9, 27 ]
 * ```
 */
export function produce<I, T>(task: Task<I, Items<T>>, input: I): Pipeline<T> {
  return pipelineOf(produceSource(taskStep('produce', 'source', [task], { name: 'source', threads: 1 }), input));
}

/**
 * The whole numbers from 0 up to, but without, `end`. Threads are given bounds, not numbers.
 *
 * @example
 * ```ts
 * import { range } from '@sluice/pipeline';
 *
 * const pi = await range(10_000_000).map((k) => (k % 2 ? -4 : 4) / (2 * k + 1)).sum();
 * console.log(pi.unwrap().toFixed(6)); // 3.141593
 * ```
 */
export function range(end: number): Pipeline<number>;
/** The numbers `start + i * step` that come before `end`. The step may be negative, and `end` may be `Infinity`. */
export function range(start: number, end: number, step?: number): Pipeline<number>;
export function range(...bounds: [number, number?, (number | undefined)?]): Pipeline<number> {
  const [start, end, step = 1] = bounds.length < 2 ? [0, bounds[0]] : bounds;
  return pipelineOf(rangeSource(start, end as number, step));
}

/**
 * Slices of `size` items; the last may be shorter. Those of a typed array on a SharedArrayBuffer
 * are views, so what a task writes to one shows in `items`.
 *
 * @example
 * ```ts
 * import { chunks } from '@sluice/pipeline';
 *
 * const samples = new Float64Array(new SharedArrayBuffer(8 * 1000));
 * (await chunks(samples, 100).map((part) => void part.fill(0.5)).drain()).unwrap();
 * console.log(samples[999]); // 0.5
 * ```
 */
export function chunks<A extends { length: number; slice(start: number, end: number): unknown }>(
  items: A,
  size: number,
): Pipeline<A> {
  return pipelineOf(chunkSource(items, size));
}

/**
 * The lines of a file or of a stream, empty ones included, without their LF, CRLF or CR. The
 * threads decode and split them, and read a file's blocks for themselves.
 *
 * A byte-order mark decides the encoding. Without one it is `encoding`, or UTF-8. A line that is
 * not valid in it, or is longer than `maxLineBytes` (64 MiB unless given), fails the run.
 *
 * @example
 * ```ts
 * import { lines } from '@sluice/pipeline';
 *
 * const imports = await lines(new URL(import.meta.url)).filter((line) => line.startsWith('import')).count();
 * console.log(imports.unwrap());
 * ```
 */
export function lines(
  source: string | URL | AsyncIterable<Uint8Array | string>,
  options?: { encoding?: string; maxLineBytes?: number },
): Pipeline<string> {
  return pipelineOf(lineSource(source, options));
}

/**
 * The roots, their children, and so on to any depth, in no fixed order.
 *
 * @example
 * ```ts
 * import { walk } from '@sluice/pipeline';
 *
 * const words = walk([''], (word) => (word.length < 3 ? [`${word}a`, `${word}b`] : []));
 * console.log((await words.count()).unwrap()); // 15
 * ```
 */
export function walk<N, S = undefined>(
  roots: Iterable<N>,
  children: Task<N, Items<N>, NoInfer<S>>,
  options?: StageOptions<S>,
): Pipeline<N> {
  return pipelineOf(walkSource(roots, taskStep('walk', 'walk 1', [children], options)), 1);
}

/**
 * A recursion on all threads, to any depth. `combine` gets a node with the results of its
 * children, in the order in which `children` gave them.
 *
 * @example
 * ```ts
 * import { foldTree } from '@sluice/pipeline';
 *
 * const fibonacci = await foldTree<number, number>(
 *   20,
 *   (n) => (n < 2 ? [] : [n - 1, n - 2]),
 *   ({ node, results }) => (node < 2 ? node : results[0] + results[1]),
 * );
 * console.log(fibonacci.unwrap()); // 6765
 * ```
 */
export async function foldTree<N, R, S = undefined>(
  root: N,
  children: Task<N, Items<N>, NoInfer<S>>,
  combine: Task<{ node: N; results: R[] }, R, NoInfer<S>>,
  options?: StageOptions<S> & Wait,
): Outcome<R> {
  const { timeout, deadline, signal, ...stage } = checkOptions(options, [...STAGE_OPTIONS, ...WAIT_OPTIONS]);
  const source = foldTreeSource(root, taskStep('foldTree', 'foldTree 1', [children, combine], stage));
  const description = { source, steps: [], options: checkRunOptions({ timeout, deadline, signal }) };
  return (await consume(description, 'emit', first)).map(([result]) => result as R);
}
