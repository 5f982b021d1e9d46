import { batchOf, itemsOf } from '../batch/batch.js';
import type { Source, TaskStep } from '../run/description.js';
import type { Flow } from '../run/flow.js';
import type { WalkJob, WalkResult } from '../station/tree-tasks.js';
import { itemSource } from './items.js';
import { TreeWork } from './tree-work.js';

export function walkSource(roots: unknown, step: TaskStep): Source {
  const rootSource = itemSource(roots);
  return {
    kind: 'items',
    check: () => rootSource.check?.(),
    open(run, demand) {
      // Depth first, so that it holds the siblings along a path and not a whole level.
      const stack: unknown[] = [];
      let hasRoots = true;
      let count = 0;
      const work: TreeWork<WalkJob, WalkResult> = new TreeWork(run, step, async (budget) => {
        while (stack.length === 0 && hasRoots) {
          const batch = await rootFlow.next(budget.calls);
          if (batch === undefined) hasRoots = false;
          else for (const root of itemsOf(batch).reverse()) stack.push(root);
        }
        return stack.length === 0 ? undefined : { budget, stack: stack.splice(-work.share(stack.length)) };
      });
      const rootFlow: Flow = rootSource.open(run, demand);
      run.tally.total = undefined;
      return {
        async next() {
          let visited: unknown[] = [];
          const isMore = await work.step((result) => {
            for (const node of result.stack) stack.push(node);
            visited = result.visited;
          });
          count += visited.length;
          for (const tally of work.segment.tallies) tally.received = tally.emitted = count;
          return isMore ? batchOf(visited, count - visited.length) : undefined;
        },
        close: async () => void (await Promise.all([work.segment.close(), rootFlow.close()])),
      };
    },
  };
}
