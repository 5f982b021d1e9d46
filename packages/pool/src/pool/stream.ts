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
/** So many empty places before the items are worth a new array. */
const LEAST_DROPPED = 256;

/** Submits a job with this `capacity`, whose replies go to `record`. */
type Submit = (record: LeaseRecord, capacity: number) => { job: JobRecord; result: Promise<Outcome> };

export class Stream {
  readonly #supervisor: Supervisor;
  readonly #job: JobRecord;
  /** Settles when no thread runs the task any more. */
  readonly #over: Promise<StreamEnd>;
  /** Those from `#next` to `#end` have not been taken. The array is used again and again. */
  #items: unknown[] = [];
  #next = 0;
  #end = 0;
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
    this.#reportEvery = Math.ceil(Math.min(capacity, MAX_CAPACITY) / 4);
    const { job, result } = submit(record, Math.min(Math.max(capacity, 1), MAX_CAPACITY));
    this.#job = job;
    void result.then((outcome) => {
      this.#outcome = outcome;
      this.#wake();
    });
  }

  /** Whether an item is there, or comes within microseconds. */
  poll(): boolean {
    if (this.#next === this.#end && this.#job.resolve !== undefined) this.#supervisor.collector.drainSoon();
    return this.#next < this.#end;
  }

  /** Waits for an item, or gives false at the end. Rejects with the task's failure after the items before it. */
  async hasItem(keepsAlive: boolean): Promise<boolean> {
    while (this.#next === this.#end) {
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
    while (this.#next === this.#end) if (!(await this.hasItem(false))) return undefined;
    const end = Math.min(this.#next + most, this.#end);
    const items = this.#items.slice(this.#next, end);
    this.#items.fill(undefined, this.#next, end);
    return { items, owned: this.#advance(items.length, 1) };
  }

  /** Cancels the task, and drops what was not taken. */
  cancel(abort?: Abort): void {
    this.#isClosed = true;
    this.#items = [];
    this.#next = this.#end = 0;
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
    if (this.#next === this.#end || this.#taken - this.#reported >= reportEvery) this.#report();
    return this.#handles.length > 0 && this.#passHandles();
  }

  /** Tells the task how many items have been taken, and reuses their places. */
  #report(): void {
    if (this.#job.slot >= 0) this.#supervisor.control.addTaken(this.#job.slot, this.#taken - this.#reported);
    this.#reported = this.#taken;
    const left = this.#end - this.#next;
    if (left > 0 && this.#next < Math.max(left, LEAST_DROPPED)) return;
    if (this.#end >= LEAST_DROPPED) this.#items = this.#items.slice(this.#next, this.#end);
    this.#next = 0;
    this.#end = left;
  }

  #passHandles(): boolean {
    const owned = this.#handles[0].index < this.#taken;
    while (this.#handles.length > 0 && this.#handles[0].index < this.#taken) this.#handles.shift();
    return owned;
  }

  #receive(item: unknown, resources: readonly Resource[] | undefined): void {
    if (this.#isClosed) {
      dropResources(resources ?? []);
      return;
    }
    if (resources?.length) this.#handles.push({ index: this.#taken + this.#end - this.#next, resources });
    this.#items[this.#end++] = item;
    if (this.#readers.length > 0) this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#readers.splice(0)) resolve();
  }
}
