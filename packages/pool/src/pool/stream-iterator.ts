// What `pool.stream()` returns: a stream's items, one by one.
import { resolveOrYield } from '@sluice/channel/internal';
import type { Stream } from './stream.js';

const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** A stream whose iterator is lost would keep its thread for ever. */
const abandoned = new FinalizationRegistry<Stream>((stream) => stream.cancel());

/** Written by hand, since an async generator would not heed `return()` while a `next()` waits. */
export class StreamIterator<T> implements AsyncIterableIterator<T> {
  /** Undefined once it has been called, or the loop was left. */
  #open: (() => Stream) | undefined;
  /** Undefined before the first `next()` and after the end. */
  #stream: Stream | undefined;
  /** The latest call of `next()` that waits. Later calls take their turn behind it. */
  #waiting: Promise<unknown> | undefined;

  constructor(open: () => Stream) {
    this.#open = open;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    const stream = this.#stream;
    // With its fields in this order, V8 knows the result for its own, and does not search it for a `then`.
    if (this.#waiting === undefined && stream?.poll())
      return resolveOrYield({ value: stream.shift() as T, done: false });
    return this.#waitInTurn();
  }

  #waitInTurn(): Promise<IteratorResult<T>> {
    const wait = (): Promise<IteratorResult<T>> => this.#wait();
    const next = this.#waiting?.then(wait) ?? wait();
    const onSettled = (): void => {
      if (this.#waiting === waiting) this.#waiting = undefined;
    };
    const waiting = next.then(onSettled, onSettled);
    this.#waiting = waiting;
    return next;
  }

  /** Cancels the job, and settles when its task has ended. */
  async return(): Promise<IteratorResult<T>> {
    await this.#finish()?.close();
    return DONE;
  }

  async #wait(): Promise<IteratorResult<T>> {
    try {
      if (this.#open !== undefined) {
        this.#stream = this.#open();
        this.#open = undefined;
        abandoned.register(this, this.#stream, this);
      }
      const stream = this.#stream;
      if ((await stream?.hasItem(true)) && stream === this.#stream) return { done: false, value: stream?.shift() as T };
    } catch (error) {
      this.#finish();
      throw error;
    }
    this.#finish();
    return DONE;
  }

  #finish(): Stream | undefined {
    const stream = this.#stream;
    this.#open = this.#stream = undefined;
    abandoned.unregister(this);
    return stream;
  }
}
