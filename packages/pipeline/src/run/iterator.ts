import { yieldIfDue } from '@sluice/channel/internal';
import { discard, type Values, valuesOf } from './batch.js';
import type { Description } from './description.js';
import { launch } from './launch.js';
import { failWith, WANTED } from './read.js';
import type { Run } from './run.js';

/** For `for await`. Not a generator, whose `return()` would queue behind a `next()` that waits for a quiet source. */
export class RunIterator<T> implements AsyncIterableIterator<T> {
  readonly #description: Description;
  #run: Run | undefined;
  #values: Values = { kind: 'values', items: [] };
  #position = 0;
  #isDone = false;
  /** The last call of `next()` that had to wait. Later ones queue behind it. */
  #waiting: Promise<IteratorResult<T>> | undefined;

  constructor(description: Description) {
    this.#description = description;
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#waiting === undefined && this.#hasItem() && yieldIfDue() === undefined)
      return Promise.resolve(this.#item());
    const read = (): Promise<IteratorResult<T>> => this.#read();
    const waiting = (this.#waiting?.then(read, read) ?? read()).finally(() => {
      if (this.#waiting === waiting) this.#waiting = undefined;
    });
    this.#waiting = waiting;
    return waiting;
  }

  /** Cancels the run. Rejects only if clearing up fails, as a `finally` in a plain loop's source would. */
  async return(): Promise<IteratorResult<T>> {
    const earlier = this.#run?.failure;
    await this.#end();
    if (this.#run?.failure !== earlier) throw this.#run?.failure;
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #hasItem(): boolean {
    return this.#position < this.#values.items.length && this.#run?.ending === undefined;
  }

  #item(): IteratorResult<T> {
    return { done: false, value: this.#values.items[this.#position++] as T };
  }

  async #read(): Promise<IteratorResult<T>> {
    if (this.#run === undefined && !this.#isDone) this.#run = launch({ description: this.#description }, false);
    await yieldIfDue();
    const run = this.#run as Run;
    try {
      while (!this.#isDone && !this.#hasItem()) {
        const batch = await run.next(WANTED);
        if (batch === undefined) break;
        this.#values = valuesOf(batch);
        this.#position = 0;
      }
    } catch (error) {
      if (!this.#isDone) failWith(run, error);
    }
    if (this.#isDone) return { done: true, value: undefined };
    if (this.#hasItem()) return this.#item();
    await this.#end();
    if (run.failure !== undefined) throw run.failure;
    return { done: true, value: undefined };
  }

  async #end(): Promise<void> {
    this.#isDone = true;
    discard(this.#values, this.#position);
    this.#position = Infinity;
    await this.#run?.end();
  }
}
