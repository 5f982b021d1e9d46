import { checkWhole } from '@sluice/channel/internal';
import { type BatchIterator, discard } from '../run/batch.js';
import { cut } from '../run/cut.js';
import { type Description, labelFor, withStage } from '../run/description.js';
import type { StageCounters } from '../run/progress.js';

export function take(description: Description, count: number): Description {
  checkWhole('The count of take()', count, 0);
  return withStage(description, { label: labelFor(description, 'take'), open: (...args) => open(count, ...args) });
}

/** Stops all before it as soon as it has its items, while the stages after it go on. */
function open(count: number, upstream: BatchIterator, counters: StageCounters): BatchIterator {
  let left = count;
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= upstream.close();
    return closing;
  };
  return {
    async next(wanted) {
      const batch = left > 0 ? await upstream.next(Math.min(wanted, left)) : undefined;
      if (batch === undefined) return void (left === 0 && close());
      const [head, tail] = cut(batch, left);
      discard(tail?.content);
      left -= head.count;
      counters.emitted = counters.received += head.count;
      // A generator's clean-up may change the last item, which the next step has yet to see.
      if (left === 0 && !(head.content.kind === 'values' && head.content.borrowed)) void close();
      return head;
    },
    close,
  };
}
