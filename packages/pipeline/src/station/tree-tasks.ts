// The work of `walk` and `foldTree` on a thread. A job goes down the tree by itself for a while, as a
// recursion would, and then hands back its stack: a deep tree takes no round trip for each level.
import { now } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { asIterable, isAsync } from './conveyor.js';
import type { Callable } from './protocol.js';

/** A job stops after so many calls of the user's tasks, or so many ms. */
export interface Budget {
  calls: number;
  ms: number;
}

export interface WalkJob {
  budget: Budget;
  stack: unknown[];
}

export interface WalkResult {
  spent: Budget;
  visited: unknown[];
  stack: unknown[];
}

/** A node whose children are known. The first `results.length` of them are folded. */
export interface Frame {
  node: unknown;
  results: unknown[];
  /** The children not yet begun, the next one last. */
  todo: unknown[];
}

/** A node all of whose children are folded but the one at `hole`, which comes before it in the job. */
export interface Ancestor {
  node: unknown;
  results: unknown[];
  hole: number;
}

export type TreeJob = { id: number; budget: Budget } & ({ todo: unknown[] } | { ancestors: Ancestor[] });

/** Each frame stands for the next child of the frame before it. The first holds the job's own nodes or result. */
export interface TreeResult {
  id: number;
  spent: Budget;
  frames: Frame[];
}

/** Tells a throw of `combine` from one of `children`. */
export class CombineFailure {
  constructor(readonly cause: unknown) {}
}

class Meter {
  readonly #startedAt = now();
  #calls = 0;

  constructor(
    readonly budget: Budget,
    readonly context: Context<unknown>,
  ) {}

  /** Counts a call, if the budget has room for it. It always has for the first. */
  allows(): boolean {
    const { calls, ms } = this.spent;
    if (calls > 0 && (calls >= this.budget.calls || ms >= this.budget.ms || this.context.cancelled)) return false;
    this.#calls++;
    return true;
  }

  get spent(): Budget {
    return { calls: this.#calls, ms: now() - this.#startedAt };
  }
}

export function walker(children: Callable) {
  return async ({ budget, stack }: WalkJob, context: Context<unknown>): Promise<WalkResult> => {
    const meter = new Meter(budget, context);
    const visited: unknown[] = [];
    while (stack.length > 0 && meter.allows()) {
      const node = stack.pop();
      for (const child of await childrenOf(node, children, context)) stack.push(child);
      visited.push(node);
    }
    return { spent: meter.spent, visited, stack };
  };
}

export function treeFolder(children: Callable, combine: Callable) {
  return async (job: TreeJob, context: Context<unknown>): Promise<TreeResult> => {
    const meter = new Meter(job.budget, context);
    const root: Frame = { node: undefined, results: [], todo: 'todo' in job ? job.todo : [] };
    const frames = [root];
    const fold = async (node: unknown, results: unknown[]): Promise<unknown> => {
      try {
        return await combine({ node, results }, context);
      } catch (thrown) {
        throw new CombineFailure(thrown);
      }
    };
    for (const { node, results, hole } of 'ancestors' in job ? job.ancestors : []) {
      // The calling thread has already cut the chain to the budget.
      if (!meter.allows() && context.cancelled) break;
      if (hole >= 0) results[hole] = root.results[0];
      root.results[0] = await fold(node, results);
    }
    while ((frames.length > 1 || root.todo.length > 0) && meter.allows()) {
      const top = frames[frames.length - 1];
      if (top.todo.length > 0) {
        const node = top.todo.pop();
        frames.push({ node, results: [], todo: await childrenOf(node, children, context) });
      } else {
        frames.pop();
        frames[frames.length - 1].results.push(await fold(top.node, top.results));
      }
    }
    return { id: job.id, spent: meter.spent, frames };
  };
}

/** The last child first, ready for a stack. */
async function childrenOf(node: unknown, children: Callable, context: Context<unknown>): Promise<unknown[]> {
  const items = asIterable(await children(node, context));
  if (!isAsync(items)) return [...items].reverse();
  const list: unknown[] = [];
  for await (const child of items) {
    if (context.cancelled) break;
    list.push(child);
  }
  return list.reverse();
}
