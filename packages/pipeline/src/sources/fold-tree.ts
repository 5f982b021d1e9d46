import { batchOf } from '../batch/batch.js';
import type { Source, TaskStep } from '../run/description.js';
import type { Run } from '../run/run.js';
import type { Ancestor, Budget, TreeJob, TreeResult } from '../station/tree-tasks.js';
import { TreeWork } from './tree-work.js';

/** Where a result belongs. */
interface Place {
  parent: Unfinished;
  slot: number;
}

/** A node that a job left unfinished. The one above the root has no place. */
interface Unfinished {
  node: unknown;
  results: unknown[];
  missing: number;
  place: Place | undefined;
}

/** Siblings not yet begun, the next one last; or a node that has all its results. */
type Ready = (Place & { todo: unknown[] }) | Unfinished;

/** A source of one item: the root's result. */
export function foldTreeSource(root: unknown, step: TaskStep): Source {
  return {
    kind: 'items',
    open(run) {
      const tree = new Tree(run, root, step);
      return { next: async () => batchOf([await tree.fold()], 0), close: () => tree.work.segment.close() };
    },
  };
}

/** The parts of a recursion that lie between jobs. It uses no call stack, so any depth works. */
class Tree {
  readonly work: TreeWork<TreeJob, TreeResult>;
  readonly #top: Unfinished = { node: undefined, results: [], missing: 1, place: undefined };
  readonly #ready: Ready[];
  /** For each job that is out, the place of its first result. */
  readonly #places = new Map<number, Place>();
  #lastId = 0;

  constructor(run: Run, root: unknown, step: TaskStep) {
    this.#ready = [{ parent: this.#top, slot: 0, todo: [root] }];
    this.work = new TreeWork(run, step, (budget) => this.#nextJob(budget));
  }

  async fold(): Promise<unknown> {
    while (await this.work.step((result) => this.#digest(result)));
    return this.#top.results[0];
  }

  #nextJob(budget: Budget): TreeJob | undefined {
    const ready = this.#ready.pop();
    if (ready === undefined) return undefined;
    const id = ++this.#lastId;
    if ('todo' in ready) {
      const todo = ready.todo.splice(-this.work.share(ready.todo.length));
      this.#places.set(id, { parent: ready.parent, slot: ready.slot });
      ready.slot += todo.length;
      if (ready.todo.length > 0) this.#ready.push(ready);
      return { id, budget, todo };
    }
    // The ancestors that wait for nothing else go along.
    const ancestors: Ancestor[] = [{ node: ready.node, results: ready.results, hole: -1 }];
    let place = ready.place as Place;
    while (place.parent.missing === 1 && place.parent.place !== undefined && ancestors.length < budget.calls) {
      ancestors.push({ node: place.parent.node, results: place.parent.results, hole: place.slot });
      place = place.parent.place;
    }
    this.#places.set(id, place);
    return { id, budget, ancestors };
  }

  #digest({ id, frames }: TreeResult): void {
    let { parent, slot } = this.#places.get(id) as Place;
    this.#places.delete(id);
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
      if (todo.length > 0) this.#ready.push({ parent, slot: slot + begun, todo });
      if (parent.missing === 0 && parent !== this.#top) this.#ready.push(parent);
    }
  }
}
