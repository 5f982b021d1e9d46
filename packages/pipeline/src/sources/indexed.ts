// Sources whose items can be had by their place: arrays, chunks, ranges.
import { badArgument } from '@sluice/channel/internal';
import type { Content } from '../batch/batch.js';
import { checkWhole } from '../options.js';
import type { Source } from '../run/description.js';

const MOST_ITEMS = 65_536;

export function indexedSource(length: () => number, slice: (from: number, to: number) => unknown[]): Source {
  return sourceOf('items', length, MOST_ITEMS, (from, to) => ({ kind: 'items', items: slice(from, to) }));
}

export interface Sliceable {
  length: number;
  slice(start: number, end: number): unknown;
}

export function chunkSource(items: Sliceable, size: number): Source {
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
  return indexedSource(
    () => Math.ceil(items.length / size),
    (from, to) => Array.from({ length: to - from }, (_, k) => chunk(from + k)),
  );
}

export function rangeSource(start: number, end: number, step: number): Source {
  if (!Number.isFinite(start)) throw badArgument('The start of a range', 'a finite number', start);
  if (typeof end !== 'number' || Number.isNaN(end)) throw badArgument('The end of a range', 'a number', end);
  if (!Number.isFinite(step) || step === 0) throw badArgument('The step of a range', 'a finite number but 0', step);
  let length = Math.max(0, Math.ceil((end - start) / step));
  // The division may round the other way than the multiplication that makes the numbers.
  const isInside = (i: number): boolean => (step > 0 ? start + i * step < end : start + i * step > end);
  if (length > 0 && !isInside(length - 1)) length--;
  else if (isInside(length)) length++;
  return sourceOf(
    'numbers',
    () => length,
    Infinity,
    () => ({ kind: 'numbers', start, step }),
  );
}

function sourceOf(
  kind: Source['kind'],
  length: () => number,
  most: number,
  contentOf: (from: number, to: number) => Content,
): Source {
  return {
    kind,
    open(run) {
      let next = 0;
      if (length() !== Infinity) run.tally.total = length();
      return {
        async next(wanted) {
          const count = Math.min(wanted, most, length() - next);
          if (count <= 0) return undefined;
          const from = next;
          try {
            next += count;
            return { content: contentOf(from, next), count, origins: from, weight: count };
          } catch (cause) {
            throw run.blame('source', from, cause);
          }
        },
        async close() {},
      };
    },
  };
}
