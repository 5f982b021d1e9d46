import { Ok } from '@sluice/channel';
import { badArgument, cheapErr } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { isThenable } from '@sluice/pool/internal';
import type { PipelineError } from '../error.js';
import { BEGUN, NUDGE, STAGE } from './board.js';
import type { Callable, Sink, StageKind } from './protocol.js';

/** A stage that is loaded and has its state. */
export interface Stage {
  kind: StageKind;
  call: Callable;
  context: Context<unknown>;
}

/** Undefined if the work is already done. */
export type Pending = Promise<void> | undefined;

export type AnyIterable = Iterable<unknown> | AsyncIterable<unknown>;

/** Throws unless `value`, which a task returned, has items. */
export function asIterable(value: unknown): AnyIterable {
  if (Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value)) return value as AnyIterable;
  throw badArgument("The task's result", 'an array, a generator or another iterable', value);
}

export function isAsync(items: AnyIterable): items is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(items);
}

/**
 * Takes items through a row of stages, one at a time, and turns async only where a task does.
 * This defines what each kind of stage means. The generated loop is a short cut for the common
 * cases, and works on the same fields.
 */
export abstract class Conveyor {
  /** The items at hand: a list, or else the numbers `start + (origin + i) * step`. */
  items: unknown[] | undefined;
  start = 0;
  step = 0;
  origin = 0;
  /** The next of them to begin, their count, and how many items the job had before them. */
  next = 0;
  end = 0;
  offset = 0;
  /** Where a loop must return, at `end` or before. */
  pause = 0;
  /** The last nudge that was answered. */
  seen = 0;
  /** The stage to blame for a throw. */
  stage = 0;
  total: unknown = 0;
  outputs: unknown[] = [];
  /** For each output, the position in the job of the item that it came from. Undefined if each item gives one. */
  positions: number[] | undefined;
  readonly gains: number[];
  /** Nothing more of this job is wanted. */
  stopped = false;
  answered = false;
  /** The latest promise that a task has returned. */
  lastCall: Promise<unknown> | undefined;

  constructor(
    readonly stages: Stage[],
    readonly sink: Sink,
    readonly board: Int32Array,
  ) {
    this.gains = stages.map(() => 0);
  }

  /** Called after each item of a `flatMap`, which may have no end. */
  protected abstract between(isAsync: boolean): Pending;
  protected abstract isCancelled(): boolean;
  protected abstract errorFor(stage: number, thrown: unknown): PipelineError;

  /** The position in the job of the item under way. */
  get position(): number {
    return this.offset + this.next - 1;
  }

  /** Stands in for the generated loop where `new Function` is forbidden. */
  loop(): Pending {
    let pending: Pending;
    while (pending === undefined && this.next < this.pause && !this.stopped && this.board[NUDGE] === this.seen) {
      const i = this.next++;
      this.board[BEGUN] = this.offset + this.next;
      pending = this.pass(0, this.items ? this.items[i] : this.start + (this.origin + i) * this.step);
    }
    return pending;
  }

  /** Takes `value` through stage `k` and all after it. */
  pass(k: number, value: unknown): Pending {
    this.stage = k;
    if (k === this.stages.length) return void this.#collect(value);
    this.board[STAGE] = k;
    const { kind, call, context } = this.stages[k];
    let result: unknown;
    try {
      result = kind === 'fold' ? call(this.total, value, context) : call(value, context);
    } catch (thrown) {
      return this.#caught(k, thrown);
    }
    return this.resume(k, value, result);
  }

  /** Goes on from where the task of stage `k` has returned `result` for `value`. */
  resume(k: number, value: unknown, result: unknown): Pending {
    this.stage = k;
    if (!isThenable(result)) return this.#apply(k, value, result);
    this.lastCall = Promise.resolve(result);
    return this.lastCall.then(
      (settled) => (this.isCancelled() ? undefined : this.#apply(k, value, settled)),
      (thrown) => (this.isCancelled() ? undefined : this.#caught(k, thrown)),
    );
  }

  #caught(k: number, thrown: unknown): Pending {
    if (this.stages[k].kind !== 'mapSettled') throw thrown;
    return this.pass(k + 1, cheapErr(this.errorFor(k, thrown)));
  }

  #apply(k: number, value: unknown, result: unknown): Pending {
    const { kind } = this.stages[k];
    switch (kind) {
      case 'filter':
      case 'reject':
        if (Boolean(result) === (kind === 'filter')) return this.pass(k + 1, value);
        this.gains[k]--;
        return undefined;
      case 'flatMap':
        this.gains[k]--;
        return Array.isArray(result) ? this.#spread(k, result) : this.#expand(k, asIterable(result));
      case 'tryMap':
        return this.pass(k + 1, unwrap(result));
      case 'mapSettled':
        return this.pass(k + 1, new Ok(result));
      case 'fold':
        this.total = result;
        return undefined;
      default:
        return this.pass(k + 1, result);
    }
  }

  /** `#expand` for an array, which needs no closing and so no async function. */
  #spread(k: number, items: unknown[]): Pending {
    for (let i = 0; i < items.length && !this.stopped; i++) {
      const pending = this.#offspring(k, items[i], false);
      if (pending !== undefined) return this.#finishSpread(k, items, i + 1, pending);
    }
    return undefined;
  }

  async #finishSpread(k: number, items: unknown[], from: number, pending: Promise<void>): Promise<void> {
    await pending;
    if (!this.stopped) await this.#expand(k, items.slice(from));
  }

  async #expand(k: number, items: AnyIterable): Promise<void> {
    if (isAsync(items)) {
      for await (const item of items) {
        if (this.isCancelled()) return;
        await this.#offspring(k, item, true);
        if (this.stopped) return;
      }
      return;
    }
    for (const item of items) {
      const pending = this.#offspring(k, item, false);
      if (pending !== undefined) await pending;
      if (this.stopped) return;
    }
  }

  #offspring(k: number, item: unknown, isAsync: boolean): Pending {
    this.gains[k]++;
    const pending = this.pass(k + 1, item);
    return pending === undefined ? this.#backTo(k, isAsync) : pending.then(() => this.#backTo(k, true));
  }

  #backTo(k: number, isAsync: boolean): Pending {
    this.stage = this.board[STAGE] = k;
    return this.between(isAsync);
  }

  #collect(value: unknown): void {
    const { sink } = this;
    if (sink === 'sum') {
      if (typeof value !== 'number') throw badArgument('Each item of sum()', 'a number', value);
      this.total = (this.total as number) + value;
    } else if (sink !== 'count' && sink !== 'none') {
      this.outputs.push(sink === 'any' || value);
      this.positions?.push(this.position);
      if (sink !== 'emit') this.stopped = this.answered = true;
    }
  }
}

function unwrap(result: unknown): unknown {
  const { ok, val } = Object(result);
  if (typeof ok !== 'boolean' || !('val' in Object(result))) {
    throw badArgument('The result of a task in tryMap()', 'an Ok or an Err', result);
  }
  if (!ok) throw val;
  return val;
}
