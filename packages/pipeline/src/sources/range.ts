import { badArgument } from '@sluice/channel/internal';
import { pipelineOf } from '../chain.js';
import type { Pipeline } from '../pipeline.js';
import { indexedSource } from '../run/indexed.js';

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
  if (!Number.isFinite(start)) throw badArgument('The start of a range', 'a finite number', start);
  if (typeof end !== 'number' || Number.isNaN(end)) throw badArgument('The end of a range', 'a number', end);
  if (!Number.isFinite(step) || step === 0) throw badArgument('The step of a range', 'a finite number but 0', step);
  let length = Math.max(0, Math.ceil((end - start) / step));
  // The division may round the other way than the multiplication that makes the numbers.
  const isInside = (i: number): boolean => (step > 0 ? start + i * step < end : start + i * step > end);
  if (length > 0 && !isInside(length - 1)) length--;
  else if (isInside(length)) length++;
  return pipelineOf(
    indexedSource(
      'range',
      () => length,
      Infinity,
      () => ({ kind: 'range', start, step }),
    ),
  );
}
