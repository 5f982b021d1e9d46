// A job whose items reach the pool's thread as its task yields them.
import { Ok } from '@sluice/channel';
import { dropResources, type Resource } from '@sluice/channel/internal';
import { subjectOf, type TaskSpec } from '../task/task.js';
import { locate, threw } from '../task-error.js';
import type { JobRecord, LeaseRecord, Outcome } from './job.js';
import { submitLeased } from './lease.js';
import type { StreamEnd } from './lease-protocol.js';
import { type Pool, supervisorOf } from './pool.js';
import type { Supervisor } from './supervisor.js';

export interface StreamOptions {
  /** How many items the task may be ahead of the reader. 0 works as 1. They hold about 8 MiB at most. */
  capacity: number;
  /** A stream is never recalled. A pinned one also keeps its thread after its last item, until `close()`. */
  pinned: boolean;
  width: number;
  /** When the time is up, in epoch milliseconds and on the scale of `now()`. */
  deadline?: number | undefined;
  limit?: number | undefined;
}

/** The task returns an iterable, an async iterable or a promise of one. Throws as `lease` does. */
export function openStream(pool: Pool<unknown>, task: TaskSpec, input: unknown, options: StreamOptions): Stream {
  return new Stream(supervisorOf(pool), task, input, options);
}

export class Stream {
  readonly #supervisor: Supervisor;
  readonly #job: JobRecord;
  /** Settles when no thread runs the task any more. */
  readonly #over: Promise<StreamEnd>;
  #items: unknown[] = [];
  #taken = 0;
  /** The handles in the items that have any, each with its item's place in the whole stream. */
  readonly #handles: { index: number; resources: readonly Resource[] }[] = [];
  #outcome: Outcome | undefined;
  #isExhausted = false;
  #isClosed = false;
  readonly #readers: (() => void)[] = [];

  constructor(supervisor: Supervisor, task: TaskSpec, input: unknown, options: StreamOptions) {
    const { capacity, pinned, width, deadline = Infinity, limit = Infinity } = options;
    const record: LeaseRecord = { pinned, width, onItem: (item, resources) => this.#receive(item, resources) };
    record.onExhausted = () => {
      this.#isExhausted = true;
      this.#wake();
    };
    this.#over = new Promise((resolve) => {
      record.onRetired = resolve as (value: unknown) => void;
    });
    const time = { deadline, limit, earliest: limit, signal: undefined };
    const { job, result } = submitLeased(supervisor, task, { input, capacity, pinned }, record, time);
    this.#supervisor = supervisor;
    this.#job = job;
    void result.then((outcome) => {
      this.#outcome = outcome;
      this.#wake();
    });
  }

  /**
   * Waits for an item, and gives up to `most` of those that have come; `owned` says that they hold handles. Gives
   * undefined at the end. Rejects with the task's failure after the items before it.
   */
  async take(most: number): Promise<{ items: unknown[]; owned: boolean } | undefined> {
    while (this.#items.length === 0) {
      if (this.#isClosed || this.#isExhausted || this.#outcome?.ok) return undefined;
      if (this.#outcome !== undefined) throw this.#outcome.val;
      await new Promise<void>((resolve) => this.#readers.push(resolve));
    }
    let items = this.#items;
    if (most < items.length) items = items.splice(0, most);
    else this.#items = [];
    this.#taken += items.length;
    const owned = this.#handles.length > 0 && this.#handles[0].index < this.#taken;
    while (this.#handles.length > 0 && this.#handles[0].index < this.#taken) this.#handles.shift();
    if (this.#job.slot >= 0) this.#supervisor.control.addTaken(this.#job.slot, items.length);
    return { items, owned };
  }

  /** Cancels the task, and drops what was not taken. Settles when it is over; rejects if its `finally` throws. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#items = [];
    for (const { resources } of this.#handles.splice(0)) dropResources(resources);
    this.#wake();
    // A task that has given all its items counts as completed.
    this.#supervisor.canceller.stop(this.#job, 'aborted', this.#isExhausted ? new Ok(undefined) : undefined);
    const end = await this.#supervisor.keepAliveFor(this.#over);
    const { spec } = this.#job;
    if (end !== undefined) throw locate(threw(subjectOf(spec), true, end.thrown).val, spec.caller?.places);
  }

  #receive(item: unknown, resources: readonly Resource[] | undefined): void {
    if (this.#isClosed) {
      dropResources(resources ?? []);
      return;
    }
    if (resources?.length) this.#handles.push({ index: this.#taken + this.#items.length, resources });
    this.#items.push(item);
    if (this.#readers.length > 0) this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#readers.splice(0)) resolve();
  }
}
