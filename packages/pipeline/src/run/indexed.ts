import type { Content } from './batch.js';
import type { Source } from './description.js';

/** A source whose items can be had by their place. `most` is the most of them in one batch. */
export function indexedSource(
  kind: Source['kind'],
  length: () => number,
  most: number,
  contentOf: (from: number, to: number) => Content,
): Source {
  return {
    kind,
    open(run) {
      let next = 0;
      if (length() !== Infinity) run.progress.total = length();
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
