// A job whose items reach the pool's thread as its task yields them.
import { Ok } from '@sluice/channel';
import { dropResources, type Resource } from '@sluice/channel/internal';
import { subjectOf } from '../task/task.js';
import { type Abort, locate, threw } from '../task-error.js';
import type { JobRecord, LeaseRecord, Outcome } from './job.js';
import type { StreamEnd } from './lease-protocol.js';
import type { Supervisor } from './supervisor.js';

/** The counts of items sent and taken wrap, and are compared by their difference. */
const MAX_CAPACITY = 2 ** 30;

/** Submits a job with this `capacity`, whose replies go to `record`. */
type Submit = (record: LeaseRecord, capacity: number) => { job: JobRecord; result: Promise<Outcome> };

export class Stream {
  readonly #supervisor: Supervisor;
  readonly #job: JobRecord;
  /** Settles when no thread runs the task any more. */
  readonly #over: Promise<StreamEnd>;
  /** Those from `#next` on have not been taken. */
  #items: unknown[] = [];
  #next = 0;
  #taken = 0;
  /** How many of the taken items the task knows of, and after how many more `shift` tells it. */
  #reported = 0;
  readonly #reportEvery: number;
  /** The handles in the items that have any, each with its item's place in the whole stream. */
  readonly #handles: { index: number; resources: readonly Resource[] }[] = [];
  #outcome: Outcome | undefined;
  #isExhausted = false;
  #isClosed = false;
  readonly #readers: (() => void)[] = [];

  constructor(supervisor: Supervisor, capacity: number, submit: Submit) {
    const record: LeaseRecord = { onItem: (item, resources) => this.#receive(item, resources) };
    record.onExhausted = () => {
      this.#isExhausted = true;
      this.#wake();
    };
    this.#over = new Promise((resolve) => {
      record.onRetired = resolve as (value: unknown) => void;
    });
    this.#supervisor = supervisor;
    this.#reportEvery = capacity / 4;
    const { job, result } = submit(record, Math.min(Math.max(capacity, 1), MAX_CAPACITY));
    this.#job = job;
    void result.then((outcome) => {
      this.#outcome = outcome;
      this.#wake();
    });
  }

  /** Whether an item is there, or comes within microseconds. */
  poll(): boolean {
    if (this.#next === this.#items.length && this.#job.resolve !== undefined) this.#supervisor.collector.drainSoon();
    return this.#next < this.#items.length;
  }

  /** Waits for an item, or gives false at the end. Rejects with the task's failure after the items before it. */
  async hasItem(keepsAlive: boolean): Promise<boolean> {
    while (this.#next === this.#items.length) {
      if (this.#isClosed || this.#isExhausted || this.#outcome?.ok) return false;
      if (this.#outcome !== undefined) throw this.#outcome.val;
      const woken = new Promise<void>((resolve) => this.#readers.push(resolve));
      await (keepsAlive ? this.#supervisor.keepAliveFor(woken) : woken);
    }
    return true;
  }

  /** Takes an item that is there. */
  shift(): unknown {
    const item = this.#items[this.#next];
    this.#items[this.#next] = undefined;
    this.#advance(1, this.#reportEvery);
    return item;
  }

  /**
   * Waits as `hasItem` does, but keeps no process alive, and gives up to `most` of the items that have come; `owned`
   * says that they hold handles. Gives undefined at the end.
   */
  async take(most: number): Promise<{ items: unknown[]; owned: boolean } | undefined> {
    while (this.#next === this.#items.length) if (!(await this.hasItem(false))) return undefined;
    const items = this.#items.slice(this.#next, this.#next + most);
    this.#items.fill(undefined, this.#next, this.#next + most);
    return { items, owned: this.#advance(items.length, 1) };
  }

  /** Cancels the task, and drops what was not taken. */
  cancel(abort?: Abort): void {
    this.#isClosed = true;
    this.#items = [];
    this.#next = 0;
    for (const { resources } of this.#handles.splice(0)) dropResources(resources);
    this.#wake();
    // A task that has given all its items counts as completed.
    this.#supervisor.canceller.stop(this.#job, 'aborted', this.#isExhausted ? new Ok(undefined) : undefined, abort);
  }

  /** Cancels, and settles when the task is over. Rejects if its `finally` throws. */
  async close(abort?: Abort): Promise<void> {
    this.cancel(abort);
    const end = await this.#supervisor.keepAliveFor(this.#over);
    const { spec } = this.#job;
    if (end !== undefined) throw locate(threw(subjectOf(spec), true, end.thrown).val, spec.caller?.places);
  }

  /** Moves past items that have been taken, and says whether they hold handles. */
  #advance(count: number, reportEvery: number): boolean {
    this.#next += count;
    this.#taken += count;
    const left = this.#items.length - this.#next;
    if (left === 0 || this.#taken - this.#reported >= reportEvery) {
      if (this.#job.slot >= 0) this.#supervisor.control.addTaken(this.#job.slot, this.#taken - this.#reported);
      this.#reported = this.#taken;
      if (left < this.#next) {
        this.#items = this.#items.slice(this.#next);
        this.#next = 0;
      }
    }
    const owned = this.#handles.length > 0 && this.#handles[0].index < this.#taken;
    while (this.#handles.length > 0 && this.#handles[0].index < this.#taken) this.#handles.shift();
    return owned;
  }

  #receive(item: unknown, resources: readonly Resource[] | undefined): void {
    if (this.#isClosed) {
      dropResources(resources ?? []);
      return;
    }
    if (resources?.length) this.#handles.push({ index: this.#taken + this.#items.length - this.#next, resources });
    this.#items.push(item);
    if (this.#readers.length > 0) this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#readers.splice(0)) resolve();
  }
}
