// The work of `walk` and `foldTree` on a thread. A job goes down the tree by itself for a while, as a
// recursion would, and then hands back its stack: a deep tree takes no round trip for each level.

import { now } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { isThenable } from '@sluice/pool/internal';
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

/** Siblings to be folded, the next one last; or a chain of nodes to be combined, from the bottom up. */
export type Piece = { todo: unknown[] } | { ancestors: Ancestor[] };

export interface TreeJob {
  id: number;
  budget: Budget;
  pieces: Piece[];
}

export interface TreeResult {
  id: number;
  spent: Budget;
  /** One for each piece. Its first frame holds the piece's own nodes or results, and each other is a child of the one before. */
  stacks: Frame[][];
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
    const { calls, ms } = this.budget;
    const isSpent = this.#calls >= calls || now() - this.#startedAt >= ms || this.context.cancelled;
    if (isSpent && this.#calls > 0) return false;
    this.count();
    return true;
  }

  count(): void {
    this.#calls++;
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
      const found = children(node, context);
      const list = Array.isArray(found) ? found : await listOf(found, context);
      for (let i = list.length - 1; i >= 0; i--) stack.push(list[i]);
      visited.push(node);
    }
    return { spent: meter.spent, visited, stack };
  };
}

export function treeFolder(children: Callable, combine: Callable) {
  const blame = (thrown: unknown): never => {
    throw new CombineFailure(thrown);
  };
  /** Gives a Promise only if `combine` does, since an `await` costs more than a cheap call. */
  const fold = (node: unknown, results: unknown[], context: Context<unknown>): unknown => {
    try {
      const result = combine({ node, results }, context);
      return isThenable(result) ? Promise.resolve(result).catch(blame) : result;
    } catch (thrown) {
      return blame(thrown);
    }
  };

  /** The calling thread has sized the chain, so the budget does not cut it short. */
  async function ascend(ancestors: Ancestor[], meter: Meter): Promise<Frame[]> {
    let result: unknown;
    for (const { node, results, hole } of ancestors) {
      if (meter.context.cancelled) break;
      meter.count();
      if (hole >= 0) results[hole] = result;
      result = fold(node, results, meter.context);
      if (result instanceof Promise) result = await result;
    }
    return [{ node: undefined, results: [result], todo: [] }];
  }

  async function descend(todo: unknown[], meter: Meter): Promise<Frame[]> {
    const { context } = meter;
    const frames: Frame[] = [{ node: undefined, results: [], todo }];
    while ((frames.length > 1 || todo.length > 0) && meter.allows()) {
      const top = frames[frames.length - 1];
      if (top.todo.length > 0) {
        const node = top.todo.pop();
        const found = children(node, context);
        const list = Array.isArray(found) ? found.slice() : await listOf(found, context);
        frames.push({ node, results: [], todo: list.reverse() });
      } else {
        frames.pop();
        const result = fold(top.node, top.results, context);
        frames[frames.length - 1].results.push(result instanceof Promise ? await result : result);
      }
    }
    return frames;
  }

  return async ({ id, budget, pieces }: TreeJob, context: Context<unknown>): Promise<TreeResult> => {
    const meter = new Meter(budget, context);
    const stacks: Frame[][] = [];
    for (const piece of pieces) {
      stacks.push(await ('todo' in piece ? descend(piece.todo, meter) : ascend(piece.ancestors, meter)));
    }
    return { id, spent: meter.spent, stacks };
  };
}

/** The children in what a task has returned. */
async function listOf(found: unknown, context: Context<unknown>): Promise<unknown[]> {
  const items = asIterable(await found);
  if (!isAsync(items)) return [...items];
  const list: unknown[] = [];
  for await (const child of items) {
    if (context.cancelled) break;
    list.push(child);
  }
  return list;
}
