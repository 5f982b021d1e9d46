import type { Context } from '@sluice/pool';
import { asIterable, isThenable } from '@sluice/pool/internal';
import type { PipelineError } from '../error.js';
import { NotAPromise } from '../unconsumed.js';
import type { List } from './batch.js';
import { type Mistake, SPLIT_STRING } from './habits.js';
import type { Callable, Operator, Reducer } from './operator.js';
import { BEGUN, INTERRUPTS, STAGE } from './protocol.js';

/** A stage that is loaded and has its state. */
export interface Stage {
  operator: Operator;
  call: Callable;
  context: Context<unknown>;
}

/** Undefined if the work is already done. */
export type Pending = Promise<void> | undefined;

/**
 * Takes items through fused stages, one at a time, and turns async only where a task does. It handles every case.
 * The compiled loop is a short cut for the common ones, and works on the same fields.
 */
export abstract class Interpreter {
  /** The items at hand: a list, or else the numbers `start + (origin + i) * step`. */
  items: List | undefined;
  start = 0;
  step = 0;
  origin = 0;
  /** The next of them to begin, their count, and how many items the request had before them. */
  next = 0;
  end = 0;
  offset = 0;
  /** Where a loop must return, at `end` or before. */
  pause = 0;
  /** The count of interrupts that have been answered. */
  seen = 0;
  /** The stage to blame for a throw. One past the last stands for the reducer, or for handing the output over. */
  stage = 0;
  total: unknown = 0;
  readonly gains: number[];
  /** Nothing more of this request is wanted. */
  stopped = false;
  /** The latest promise that a task has returned. */
  lastCall: Promise<unknown> | undefined;

  constructor(
    readonly stages: Stage[],
    readonly reducer: Reducer | undefined,
    readonly status: Int32Array,
  ) {
    this.gains = stages.map(() => 0);
  }

  /** Takes an output of the last stage, which came from the item at `position`. True if the loop must return. */
  abstract emit(value: unknown, position: number): boolean;
  /** Called after each item of an expansion, which may have no end. */
  protected abstract between(isAsync: boolean): Pending;
  protected abstract isCancelled(): boolean;
  protected abstract errorFor(stage: number, thrown: unknown): PipelineError;
  protected abstract warn(stage: number, mistake: Mistake): void;

  /** The position in the request of the item under way. */
  get position(): number {
    return this.offset + this.next - 1;
  }

  /** One round of what the compiled loop does, for where `new Function` is forbidden. */
  passNext(): Pending {
    if (this.status[INTERRUPTS] !== this.seen) return undefined;
    const i = this.next++;
    this.status[BEGUN] = this.offset + this.next;
    return this.#pass(0, this.items ? this.items[i] : this.start + (this.origin + i) * this.step);
  }

  /** Goes on from where the task of stage `k` has returned `result` for `item`. */
  resume(k: number, item: unknown, result: unknown): Pending {
    this.stage = k;
    if (result instanceof NotAPromise || !isThenable(result)) return this.#apply(k, item, result);
    this.lastCall = Promise.resolve(result);
    return this.lastCall.then(
      (settled) => (this.isCancelled() ? undefined : this.#apply(k, item, settled)),
      (thrown) => (this.isCancelled() ? undefined : this.#recover(k, thrown)),
    );
  }

  /** Takes `item` through stage `k` and all after it. */
  #pass(k: number, item: unknown): Pending {
    this.stage = k;
    if (k === this.stages.length) {
      if (this.reducer === undefined) this.emit(item, this.position);
      else this.total = this.reducer.step(this.total, item);
      return undefined;
    }
    this.status[STAGE] = k;
    const { operator, call, context } = this.stages[k];
    let result: unknown;
    try {
      result = operator.takesTotal ? call(this.total, item, context) : call(item, context);
    } catch (thrown) {
      return this.#recover(k, thrown);
    }
    return this.resume(k, item, result);
  }

  #recover(k: number, thrown: unknown): Pending {
    const { recover } = this.stages[k].operator;
    if (recover === undefined) throw thrown;
    return this.#pass(k + 1, recover(this.errorFor(k, thrown)));
  }

  #apply(k: number, item: unknown, result: unknown): Pending {
    const { keeps, output, expands } = this.stages[k].operator;
    const isKept = keeps === undefined || keeps(result);
    if (isKept && !expands) return this.#pass(k + 1, output(result, item));
    this.gains[k]--;
    if (!isKept) return undefined;
    const items = output(result, item);
    if (typeof items === 'string') this.warn(k, SPLIT_STRING);
    return Array.isArray(items) ? this.#spread(k, items) : this.#expand(k, asIterable(items));
  }

  /** `#expand` for an array, which needs no closing and so no async function. */
  #spread(k: number, items: unknown[]): Pending {
    for (let i = 0; i < items.length && !this.stopped; i++) {
      const pending = this.#passInner(k, items[i], false);
      if (pending !== undefined)
        return pending.then(() => (this.stopped ? undefined : this.#expand(k, items.slice(i + 1))));
    }
    return undefined;
  }

  async #expand(k: number, items: Iterable<unknown> | AsyncIterable<unknown>): Promise<void> {
    if (Symbol.asyncIterator in Object(items)) {
      for await (const item of items) {
        if (this.isCancelled()) return;
        await this.#passInner(k, item, true);
        if (this.stopped) return;
      }
      return;
    }
    for (const item of items as Iterable<unknown>) {
      const pending = this.#passInner(k, item, false);
      if (pending !== undefined) await pending;
      if (this.stopped) return;
    }
  }

  /** Passes on one item of the expansion in stage `k`. */
  #passInner(k: number, item: unknown, isAsync: boolean): Pending {
    this.gains[k]++;
    const pending = this.#pass(k + 1, item);
    return pending === undefined ? this.#backTo(k, isAsync) : pending.then(() => this.#backTo(k, true));
  }

  #backTo(k: number, isAsync: boolean): Pending {
    this.stage = this.status[STAGE] = k;
    return this.between(isAsync);
  }
}
