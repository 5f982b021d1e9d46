import { pipelineOf } from '../chain.js';
import type { Items, Pipeline } from '../pipeline.js';
import { type BatchIterator, discard, type Values, valuesOf } from '../run/batch.js';
import { sourceOf } from './from.js';

/** One of the two inputs, with the items that it has given and that have no partner yet. */
class Side {
  values: Values = { kind: 'values', items: [] };
  position = 0;
  #closing: Promise<void> | undefined;

  constructor(readonly batches: BatchIterator) {}

  get left(): number {
    return this.values.items.length - this.position;
  }

  /** Resolves to false at the end. */
  async fill(wanted: number): Promise<boolean> {
    while (this.left === 0 && !this.#closing) {
      const batch = await this.batches.next(wanted);
      if (batch === undefined) return false;
      [this.values, this.position] = [valuesOf(batch), 0];
    }
    if (this.#closing) discard(this.values, this.position);
    return !this.#closing;
  }

  close(): Promise<void> {
    discard(this.values, this.position);
    this.#closing ??= this.batches.close();
    return this.#closing;
  }
}

/**
 * The end of either side is the end, even while the other is quiet. As in a loop over both, a failure of the right one
 * is reached only if the left has another item.
 */
function bothHaveMore(left: Promise<boolean>, right: Promise<boolean>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    left.then((hasMore) => hasMore && right).then(resolve, reject);
    right.then(
      (hasMore) => hasMore || resolve(false),
      () => {},
    );
  });
}

/**
 * Pairs of an item of `a` and one of `b`, until the shorter ends. Pipelines among the two run side by side.
 *
 * @example
 * ```ts
 * import { range, zip } from '@sluice/pipeline';
 *
 * const dot = await zip([1, 2, 3], range(4, 7)).map(([a, b]) => a * b).sum();
 * console.log(dot.unwrap()); // 32
 * ```
 */
export function zip<A, B>(a: Items<A>, b: Items<B>): Pipeline<[A, B]> {
  const sources = [sourceOf(a, true), sourceOf(b, true)];
  return pipelineOf({
    kind: 'items',
    hasErrors: sources.some(({ hasErrors }) => hasErrors),
    check() {
      for (const source of sources) source.check?.();
    },
    open(run, demand) {
      const totals: number[] = [];
      const sides = sources.map((source) => {
        const side = new Side(source.open(run, demand));
        // Closed by the run, in case the other cannot be opened.
        run.onEnd(() => run.endsAfter(side.close()));
        totals.push(run.progress.total ?? Number.NaN);
        run.progress.total = undefined;
        return side;
      });
      if (!totals.some(Number.isNaN)) run.progress.total = Math.min(...totals);
      const [left, right] = sides;
      let origins = 0;
      let isOver = false;
      return {
        async next(wanted) {
          if (isOver) return undefined;
          isOver = !(await bothHaveMore(left.fill(wanted), right.fill(wanted)));
          if (isOver) return undefined;
          const count = Math.min(left.left, right.left);
          const items: unknown[] = [];
          while (items.length < count)
            items.push([left.values.items[left.position++], right.values.items[right.position++]]);
          const owned = sides.some(({ values }) => values.owned);
          const borrowed = sides.some(({ values }) => values.borrowed);
          origins += count;
          return {
            content: { kind: 'values', items, owned, borrowed },
            count,
            origins: origins - count,
            weight: count,
          };
        },
        close: async () => void (await Promise.all(sides.map((side) => side.close()))),
      };
    },
  });
}
