import { batchOf } from '../batch/batch.js';
import type { Source, TaskStep } from '../run/description.js';
import type { Run } from '../run/run.js';
import type { Ancestor, Budget, Frame, Piece, TreeJob, TreeResult } from '../station/tree-tasks.js';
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
  readonly #ready: Ready[] = [];
  /** The nodes in `#ready`. */
  #readyCount = 0;
  /** For each job that is out, the place of each piece's first result. */
  readonly #places = new Map<number, Place[]>();
  #lastId = 0;

  constructor(run: Run, root: unknown, step: TaskStep) {
    this.#add({ parent: this.#top, slot: 0, todo: [root] });
    this.work = new TreeWork(run, step, (budget) => this.#nextJob(budget));
  }

  async fold(): Promise<unknown> {
    while (await this.work.step((result) => this.#digest(result)));
    return this.#top.results[0];
  }

  #add(ready: Ready): void {
    this.#ready.push(ready);
    this.#readyCount += 'todo' in ready ? ready.todo.length : 1;
  }

  /** A stack that came back is many pieces, most of them tiny. With a job for each, a node cost 20 times as much. */
  #nextJob({ calls, ms }: Budget): TreeJob | undefined {
    if (this.#readyCount === 0) return undefined;
    const pieces: Piece[] = [];
    const places: Place[] = [];
    let callsLeft = calls;
    for (let wanted = this.work.share(this.#readyCount); wanted > 0 && callsLeft > 0; ) {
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

  #digest({ id, stacks }: TreeResult): void {
    const places = this.#places.get(id) as Place[];
    this.#places.delete(id);
    // Last piece first, so that what is left of them is taken in the same order again.
    for (let k = stacks.length - 1; k >= 0; k--) this.#unstack(stacks[k], places[k]);
  }

  #unstack(frames: Frame[], { parent, slot }: Place): void {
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
function chainFrom(bottom: Unfinished, most: number): { ancestors: Ancestor[]; place: Place } {
  const ancestors: Ancestor[] = [{ node: bottom.node, results: bottom.results, hole: -1 }];
  let place = bottom.place as Place;
  while (place.parent.missing === 1 && place.parent.place !== undefined && ancestors.length < most) {
    ancestors.push({ node: place.parent.node, results: place.parent.results, hole: place.slot });
    place = place.parent.place;
  }
  return { ancestors, place };
}
