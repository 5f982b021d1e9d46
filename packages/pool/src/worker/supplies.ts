import { type Offer, type ToPool, type ToThread, UNNUMBERED } from '../pool/protocol.js';
import { type Loaded, loadTask } from '../tasks/load.js';
import type { TaskSpec } from '../tasks/task.js';
import type { Mailbox } from '../threads/mailbox.js';

/** Gets what a job needs and its offer does not hold: the task, and the foreign parts of the input. */
export class Supplies {
  /** The tasks that are ready to run, by number. */
  readonly loaded: (Loaded | undefined)[] = [];
  readonly #specs: TaskSpec[];
  readonly #mailbox: Mailbox<ToThread, ToPool>;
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

  /** Settles with undefined if the job has been cancelled. */
  fetchForeign(slot: number): Promise<unknown[] | undefined> {
    this.#mailbox.post({ type: 'fetch', slot });
    return new Promise((resolve) => this.#fetches.set(slot, resolve));
  }
}
