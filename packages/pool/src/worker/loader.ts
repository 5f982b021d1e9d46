import type { Port } from '#platform';
import { type Offer, UNNUMBERED } from '../pool/protocol.js';
import { SharedMemories } from '../pool/shared-memory.js';
import { loadTask } from '../task/load.js';
import type { Loaded, TaskSpec } from '../task/task.js';
import type { Replier } from './replier.js';

const NO_PARTS: unknown[] = [];

/** Gets what a job needs and its offer does not hold: the task, and the attachments of the input. */
export class Loader {
  /** The tasks that are ready to run, by number. */
  readonly loaded: (Loaded | undefined)[] = [];
  readonly #specs: TaskSpec[];
  readonly #port: Pick<Port, 'drain'>;
  readonly #memories = new SharedMemories();
  readonly #replier: Replier;

  /** The port's handler adds to `specs`. */
  constructor(specs: TaskSpec[], port: Pick<Port, 'drain'>, replier: Replier) {
    this.#specs = specs;
    this.#port = port;
    this.#replier = replier;
  }

  async load({ taskId, spec }: Offer): Promise<Loaded> {
    if (taskId === UNNUMBERED) return loadTask(spec as TaskSpec);
    // A task is announced before its first job is offered.
    if (this.#specs[taskId] === undefined) this.#port.drain();
    const task = this.loaded[taskId] ?? (await loadTask(this.#specs[taskId]));
    this.loaded[taskId] = task;
    return task;
  }

  /** The attachments of the input, unless they must be fetched. */
  attachmentsAtHand({ envelope }: Offer): unknown[] | undefined {
    if (!envelope?.hasAttachments) return NO_PARTS;
    return envelope.names && this.#memories.lookUp(envelope.names);
  }

  /** Gives nothing if the job has been cancelled. */
  async fetchAttachments({ slot, stamp, envelope }: Offer): Promise<unknown[]> {
    const attachments = (await this.#replier.ask({ slot, stamp })) as unknown[] | undefined;
    if (attachments !== undefined && envelope?.names !== undefined)
      this.#memories.remember(envelope.names, attachments);
    return attachments ?? NO_PARTS;
  }
}
