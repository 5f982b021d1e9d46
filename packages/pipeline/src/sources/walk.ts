import type { Context, Task } from '@sluice/pool';
import { pipelineOf } from '../chain.js';
import type { StageOptions } from '../options.js';
import type { Items, Pipeline } from '../pipeline.js';
import { type BatchIterator, batchOf, valuesOf } from '../run/batch.js';
import { type Source, type TaskStage, taskStage } from '../run/description.js';
import { type Callable, defineOperator } from '../run/operator.js';
import { type Budget, childrenIn, Meter, TreeScheduler } from '../run/tree-scheduler.js';
import { sourceOf } from './from.js';

/** Nodes for one thread to walk, the next one last. */
interface Share {
  budget: Budget;
  stack: unknown[];
}

interface Walked {
  spent: Budget;
  visited: unknown[];
  stack: unknown[];
}

const operator = defineOperator({
  name: 'walk',
  adapt: (children) => walker(children) as Callable,
  output: (result) => result,
});

/**
 * The roots, their children, and so on to any depth, in no fixed order. `children` may return any iterable or async
 * iterable, or a promise of one. All of a node's children are read at once.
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
  return pipelineOf(walkSource(roots, taskStage(operator, 'walk 1', [children], options, walk)));
}

/** The calling thread's side. */
function walkSource(roots: unknown, stage: TaskStage): Source {
  const rootSource = sourceOf(roots);
  return {
    kind: 'items',
    stages: 1,
    check: () => rootSource.check?.(),
    open(run, demand) {
      // Depth first, so that it holds the siblings along a path and not a whole level.
      const stack: unknown[] = [];
      let hasRoots = true;
      let count = 0;
      const scheduler: TreeScheduler<Share, Walked> = new TreeScheduler(run, stage, async (budget) => {
        while (stack.length === 0 && hasRoots) {
          const batch = await rootBatches.next(budget.calls);
          if (batch === undefined) hasRoots = false;
          else for (const root of Array.from(valuesOf(batch).items).reverse()) stack.push(root);
        }
        return stack.length === 0 ? undefined : { budget, stack: stack.splice(-scheduler.sizeOfShare(stack.length)) };
      });
      const rootBatches: BatchIterator = rootSource.open(run, {
        ...demand,
        handover: run.threads === 0 || stage.options.threads === 0 ? 'keep' : 'copy',
      });
      run.progress.total = undefined;
      return {
        async next() {
          let visited: unknown[] = [];
          const isMore = await scheduler.step((result) => {
            for (const node of result.stack) stack.push(node);
            visited = result.visited;
          });
          count += visited.length;
          for (const counters of scheduler.section.counters) counters.received = counters.emitted = count;
          return isMore ? batchOf(visited, count - visited.length) : undefined;
        },
        close: async () => void (await Promise.all([scheduler.section.close(), rootBatches.close()])),
      };
    },
  };
}

/** The side of the threads that call `children`. */
function walker(children: Callable) {
  return async ({ budget, stack }: Share, context: Context<unknown>): Promise<Walked> => {
    const meter = new Meter(budget, context);
    const visited: unknown[] = [];
    while (stack.length > 0 && meter.allows()) {
      const node = stack.pop();
      const found = children(node, context);
      const list = Array.isArray(found) ? found : await childrenIn(found, context);
      for (let i = list.length - 1; i >= 0; i--) stack.push(list[i]);
      visited.push(node);
    }
    return { spent: meter.spent, visited, stack };
  };
}
