import { type Offer, type ToPool, type ToThread, UNNUMBERED } from '../pool/protocol.js';
import { SharedMemories } from '../pool/shared-memory.js';
import { type Loaded, loadTask } from '../tasks/load.js';
import type { TaskSpec } from '../tasks/task.js';
import type { Mailbox } from '../threads/mailbox.js';

const NO_PARTS: unknown[] = [];

/** Gets what a job needs and its offer does not hold: the task, and the foreign parts of the input. */
export class Supplies {
  /** The tasks that are ready to run, by number. */
  readonly loaded: (Loaded | undefined)[] = [];
  readonly #specs: TaskSpec[];
  readonly #mailbox: Mailbox<ToThread, ToPool>;
  readonly #memories = new SharedMemories();
  readonly #fetches = new Map<number, (foreign: unknown[] | undefined) => void>();

  constructor(specs: TaskSpec[], mailbox: Mailbox<ToThread, ToPool>) {
    this.#specs = specs;
    this.#mailbox = mailbox;
  }

  receive(message: Exclude<ToThread, { type: 'stop' }>): void {
    if (message.type === 'task') {
      this.#specs[message.id] = message.spec;
    } else {
      this.#fetches.get(message.slot)?.(message.foreign);
      this.#fetches.delete(message.slot);
    }
  }

  async load({ taskId, spec }: Offer): Promise<Loaded> {
    if (taskId === UNNUMBERED) return loadTask(spec as TaskSpec);
    // A task is announced before its first job is offered.
    if (this.#specs[taskId] === undefined) this.#mailbox.drain();
    const task = this.loaded[taskId] ?? (await loadTask(this.#specs[taskId]));
    this.loaded[taskId] = task;
    return task;
  }

  /** The foreign parts of the input, unless they must be fetched. */
  foreignAtHand({ parcel }: Offer): unknown[] | undefined {
    if (!parcel?.hasForeign) return NO_PARTS;
    return parcel.names && this.#memories.recall(parcel.names);
  }

  /** Gives nothing if the job has been cancelled. */
  async fetchForeign({ slot, parcel }: Offer): Promise<unknown[]> {
    this.#mailbox.post({ type: 'fetch', slot });
    const foreign = await new Promise<unknown[] | undefined>((resolve) => this.#fetches.set(slot, resolve));
    if (foreign !== undefined && parcel?.names !== undefined) this.#memories.remember(parcel.names, foreign);
    return foreign ?? NO_PARTS;
  }
}
