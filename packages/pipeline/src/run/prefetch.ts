import type { Readable } from 'node:stream';
import { nextTurn, now, startTimer } from '@sluice/channel/internal';
import { Condition, within } from './sync.js';
import { takeOnce } from './used-up.js';

/** The longest that an item waits here for others to fill its batch. */
const GATHER_MS = 2;
/** A `return()` queues behind a pending `next()`. One that is about to settle gets so long; no other is waited for. */
const PENDING_MS = 20;

/** Where a `Prefetch` puts what it reads. */
export interface Store<T> {
  add(item: T): void;
  level(): 'empty' | 'some' | 'full';
}

/** Reads an async source in bursts: what comes at once makes one batch, and nothing waits for a quiet source. */
export class Prefetch<T> {
  /** Set once the source has no more. */
  end: { cause?: unknown } | undefined;
  readonly #iterator: AsyncIterator<T>;
  readonly #stream: Readable | undefined;
  readonly #store: Store<T>;
  readonly #lingers: boolean;
  readonly #changed = new Condition();
  #isReading = false;
  /** The source has ended or thrown by itself, and needs no `return()`. */
  #isExhausted = false;
  /** Until when the current `fill` reads on. */
  #until = 0;

  /** With `lingers`, a burst spans turns of the event loop, as the chunks of a byte stream do. */
  constructor(source: AsyncIterable<T>, store: Store<T>, lingers: boolean) {
    this.#store = store;
    this.#lingers = lingers;
    const stream = source as Partial<Readable & ReadableStream<T>>;
    if (typeof stream.getReader === 'function') {
      takeOnce(source);
      // Only a reader can cancel a web stream while a read is pending.
      const reader = stream.getReader();
      const cancel = () => reader.cancel().then(() => ({ done: true, value: undefined }) as const);
      this.#iterator = { next: () => reader.read() as Promise<IteratorResult<T>>, return: cancel };
      return;
    }
    this.#iterator = source[Symbol.asyncIterator]();
    if (typeof stream.destroy === 'function' && typeof stream.on === 'function') {
      this.#stream = source as Readable;
      // The iterator reports an error, but listens only from its first `next()`.
      this.#stream.on('error', () => {});
    }
    takeOnce(this.#stream ?? this.#iterator);
  }

  /** Settles when the store holds a burst, or the source has ended. */
  async fill(): Promise<void> {
    this.#until = now() + GATHER_MS;
    if (!this.#isReading && this.#wantsMore()) void this.#read();
    while (this.end === undefined && this.#store.level() === 'empty') await this.#changed.wait();
    if (this.#isReading) {
      const notify = (): void => this.#changed.notify();
      const stopTimer = this.#lingers ? startTimer(now() + GATHER_MS, notify) : void nextTurn(notify);
      await this.#changed.wait();
      stopTimer?.();
    }
    this.#until = 0;
  }

  /** Rejects with what the source's clean-up throws. */
  async close(): Promise<void> {
    this.end ??= {};
    this.#stream?.destroy();
    if (this.#isExhausted || this.#stream !== undefined) return;
    const returning = Promise.resolve(this.#iterator.return?.());
    await (this.#isReading ? within(PENDING_MS, returning) : returning);
  }

  #wantsMore(): boolean {
    const level = this.#store.level();
    return (
      this.end === undefined && this.#until > 0 && (level === 'empty' || (level === 'some' && now() < this.#until))
    );
  }

  async #read(): Promise<void> {
    this.#isReading = true;
    let isAdding = false;
    try {
      do {
        isAdding = false;
        const { done, value } = await this.#iterator.next();
        const wasEmpty = this.#store.level() === 'empty';
        isAdding = !done;
        this.#isExhausted = done === true;
        if (done) this.end ??= {};
        else if (this.end === undefined) this.#store.add(value);
        if (wasEmpty) this.#changed.notify();
      } while (this.#wantsMore());
    } catch (cause) {
      this.#isExhausted = !isAdding;
      this.end ??= { cause };
    }
    this.#isReading = false;
    this.#changed.notify();
  }
}
