import { badArgument, checkWhole } from '@sluice/channel/internal';
import { pipelineOf } from '../chain.js';
import type { Pipeline } from '../pipeline.js';
import { indexedSource } from '../run/indexed.js';

/** Each chunk is a copy, made here before the batch is sized in bytes. So a batch has no more elements than this. */
const MOST_ELEMENTS = 2 ** 20;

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
  if (typeof items?.slice !== 'function' || typeof items.length !== 'number') {
    throw badArgument('What chunks() divides', 'an array, a typed array or a string', items);
  }
  checkWhole('The size of a chunk', size, 1, Number.MAX_SAFE_INTEGER);
  let slice = items.slice;
  if (ArrayBuffer.isView(items)) {
    // Buffer's own `slice` makes a view, where every other makes a copy.
    const isShared = Object.prototype.toString.call(items.buffer) === '[object SharedArrayBuffer]';
    slice = isShared ? Uint8Array.prototype.subarray : Uint8Array.prototype.slice;
  }
  const chunk = (k: number): unknown => slice.call(items, k * size, Math.min((k + 1) * size, items.length));
  const slices = (from: number, to: number): unknown[] => Array.from({ length: to - from }, (_, k) => chunk(from + k));
  const most = Math.ceil(MOST_ELEMENTS / size);
  return pipelineOf(
    indexedSource(
      'items',
      () => Math.ceil(items.length / size),
      most,
      (from, to) => ({ kind: 'values', items: slices(from, to) }),
    ),
  );
}
