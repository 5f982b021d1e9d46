import type { Wait } from '@sluice/channel';
import { checkOptions, WAIT_OPTIONS } from '@sluice/channel/internal';
import type { Context, Task } from '@sluice/pool';
import { isThenable } from '@sluice/pool/internal';
import { checkRunOptions, STAGE_OPTIONS, type StageOptions } from '../options.js';
import type { Items, Outcome } from '../pipeline.js';
import { batchOf } from '../run/batch.js';
import { consume } from '../run/consume.js';
import { type Source, type TaskStage, taskStage } from '../run/description.js';
import { type Callable, defineOperator, ThrownBy } from '../run/operator.js';
import { first } from '../run/read.js';
import type { Run } from '../run/run.js';
import { type Budget, childrenIn, Meter, TreeScheduler } from '../run/tree-scheduler.js';

/** A node whose children are known. The first `results.length` of them are folded. */
interface Frame {
  node: unknown;
  results: unknown[];
  /** The children not yet begun, the next one last. */
  todo: unknown[];
}

/** A node all of whose children are folded but the one at `hole`, which comes before it in the share. */
interface Ancestor {
  node: unknown;
  results: unknown[];
  hole: number;
}

/** Siblings to be folded, the next one last; or a chain of nodes to be combined, from the bottom up. */
type Piece = { todo: unknown[] } | { ancestors: Ancestor[] };

interface Share {
  id: number;
  budget: Budget;
  pieces: Piece[];
}

interface Folded {
  id: number;
  spent: Budget;
  /** One for each piece. Its first frame holds the piece's own nodes or results, and each other is a child of the one before. */
  stacks: Frame[][];
}

/** Where a result belongs. */
interface Parent {
  parent: Unfinished;
  slot: number;
}

/** A node that a thread left unfinished. The one above the root has no place. */
interface Unfinished {
  node: unknown;
  results: unknown[];
  missing: number;
  place: Parent | undefined;
}

/** Siblings not yet begun, the next one last; or a node that has all its results. */
type Ready = (Parent & { todo: unknown[] }) | Unfinished;

const operator = defineOperator({
  name: 'foldTree',
  adapt: (children, combine) => treeFolder(children, combine) as Callable,
  output: (result) => result,
});

/**
 * A recursion on all threads, to any depth. `combine` gets a node with the results of its
 * children, in the order in which `children` gave them. `children` is as for `walk`. It takes a
 * stage's options, but its `timeout` is for the whole run.
 *
 * @example
 * ```ts
 * import { foldTree } from '@sluice/pipeline';
 *
 * const fibonacci = await foldTree<number, number>(
 *   20,
 *   (n) => (n < 2 ? [] : [n - 1, n - 2]),
 *   ({ node, results }) => (node < 2 ? node : results[0] + results[1]),
 * );
 * console.log(fibonacci.unwrap()); // 6765
 * ```
 */
export async function foldTree<N, R, S = undefined>(
  root: N,
  children: Task<N, Items<N>, NoInfer<S>>,
  combine: Task<{ node: N; results: R[] }, R, NoInfer<S>>,
  options?: StageOptions<S> & Wait,
): Outcome<R> {
  const { timeout, deadline, signal, ...others } = checkOptions(options, [
    ...new Set([...STAGE_OPTIONS, ...WAIT_OPTIONS]),
  ]);
  const stage = taskStage(operator, 'foldTree 1', [children, combine], others, foldTree);
  // A source of one item, the root's result.
  const source: Source = {
    kind: 'items',
    open(run) {
      const tree = new Tree(run, root, stage);
      return { next: async () => batchOf(await tree.fold(), 0), close: () => tree.scheduler.section.close() };
    },
  };
  const description = { source, stages: [], options: checkRunOptions({ timeout, deadline, signal }) };
  return (await consume({ description, read: first })).map((results) => results[0] as R);
}

/** The calling thread's side: the parts of the recursion that no thread has. It uses no call stack, so any depth works. */
class Tree {
  readonly scheduler: TreeScheduler<Share, Folded>;
  readonly #top: Unfinished = { node: undefined, results: [], missing: 1, place: undefined };
  readonly #ready: Ready[] = [];
  /** The nodes in `#ready`. */
  #readyCount = 0;
  /** For each share that is out, the place of each piece's first result. */
  readonly #places = new Map<number, Parent[]>();
  #lastId = 0;

  constructor(run: Run, root: unknown, stage: TaskStage) {
    this.#add({ parent: this.#top, slot: 0, todo: [root] });
    this.scheduler = new TreeScheduler(run, stage, (budget) => this.#nextShare(budget));
  }

  async fold(): Promise<unknown[]> {
    while (await this.scheduler.step((result) => this.#digest(result)));
    return this.#top.results;
  }

  #add(ready: Ready): void {
    this.#ready.push(ready);
    this.#readyCount += 'todo' in ready ? ready.todo.length : 1;
  }

  /** A stack that came back is many pieces, most of them tiny. With a share for each, a node cost 20 times as much. */
  #nextShare({ calls, ms }: Budget): Share | undefined {
    if (this.#readyCount === 0) return undefined;
    const pieces: Piece[] = [];
    const places: Parent[] = [];
    let callsLeft = calls;
    for (let wanted = this.scheduler.sizeOfShare(this.#readyCount); wanted > 0 && callsLeft > 0; ) {
      const ready = this.#ready[this.#ready.length - 1];
      let taken = 1;
      if ('todo' in ready) {
        const todo = ready.todo.splice(-wanted);
        taken = todo.length;
        pieces.push({ todo });
        places.push({ parent: ready.parent, slot: ready.slot });
        ready.slot += taken;
      } else {
        const { ancestors, place } = chainFrom(ready, callsLeft);
        callsLeft -= ancestors.length;
        pieces.push({ ancestors });
        places.push(place);
      }
      if (!('todo' in ready) || ready.todo.length === 0) this.#ready.pop();
      wanted -= taken;
      this.#readyCount -= taken;
    }
    this.#places.set(++this.#lastId, places);
    // A fold sends back no node that it has finished, so only its time needs a bound.
    return { id: this.#lastId, budget: { calls: Infinity, ms }, pieces };
  }

  #digest({ id, stacks }: Folded): void {
    const places = this.#places.get(id) as Parent[];
    this.#places.delete(id);
    // Last piece first, so that what is left of them is taken in the same order again.
    for (let k = stacks.length - 1; k >= 0; k--) this.#unstack(stacks[k], places[k]);
  }

  #unstack(frames: Frame[], { parent, slot }: Parent): void {
    for (const [depth, { node, results, todo }] of frames.entries()) {
      const begun = depth + 1 < frames.length ? 1 : 0;
      if (depth === 0) {
        for (const result of results) parent.results[slot++] = result;
        parent.missing -= results.length;
      } else {
        parent = { node, results, missing: begun + todo.length, place: { parent, slot } };
        slot = results.length;
        for (let i = 0; i < parent.missing; i++) results.push(undefined);
      }
      if (todo.length > 0) this.#add({ parent, slot: slot + begun, todo });
      if (parent.missing === 0 && parent !== this.#top) this.#add(parent);
    }
  }
}

/** A node that has all its results, and the ancestors that wait for nothing else: `most` nodes at most. */
function chainFrom(bottom: Unfinished, most: number): { ancestors: Ancestor[]; place: Parent } {
  const ancestors: Ancestor[] = [{ node: bottom.node, results: bottom.results, hole: -1 }];
  let place = bottom.place as Parent;
  while (place.parent.missing === 1 && place.parent.place !== undefined && ancestors.length < most) {
    ancestors.push({ node: place.parent.node, results: place.parent.results, hole: place.slot });
    place = place.parent.place;
  }
  return { ancestors, place };
}

/** The side of the threads that call `children` and `combine`. */
function treeFolder(children: Callable, combine: Callable) {
  const blame = (thrown: unknown): never => {
    throw new ThrownBy(1, thrown);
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
      meter.calls++;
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
        const list = Array.isArray(found) ? found.slice() : await childrenIn(found, context);
        frames.push({ node, results: [], todo: list.reverse() });
      } else {
        frames.pop();
        const result = fold(top.node, top.results, context);
        frames[frames.length - 1].results.push(result instanceof Promise ? await result : result);
      }
    }
    return frames;
  }

  return async ({ id, budget, pieces }: Share, context: Context<unknown>): Promise<Folded> => {
    const meter = new Meter(budget, context);
    const stacks: Frame[][] = [];
    for (const piece of pieces) {
      stacks.push(await ('todo' in piece ? descend(piece.todo, meter) : ascend(piece.ancestors, meter)));
    }
    return { id, spent: meter.spent, stacks };
  };
}
