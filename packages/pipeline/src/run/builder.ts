// A generator or a task may fill the same object again for its next item. So a batch cannot simply gather what they
// give: it must copy each item at once, or end with it.
import type { Values } from './batch.js';
import { type Encoded, ItemEncoder } from './encoded.js';

/**
 * What the next step does with items.
 *
 * - `copy`: they go to another thread, so each is copied as it comes.
 * - `borrow`: it looks at each on this thread, and must have done so before the next is made, as in a plain loop.
 * - `keep`: it holds on to them on this thread, so a plain loop would see later changes too.
 */
export type Handover = 'copy' | 'borrow' | 'keep';

/** Gathers the content of one batch after another. */
export interface BatchBuilder {
  readonly count: number;
  /** `Infinity` if the batch must end here. */
  readonly bytes: number;
  /** Throws if the item cannot be handed over. */
  add(item: unknown): void;
  /** Throws if the heap is full, and then still has the items. */
  finish(): Values | Encoded;
  discard(): void;
}

export function builderFor(handover: Handover, hasErrors: boolean): BatchBuilder {
  return handover === 'copy' ? new ItemEncoder(hasErrors) : new ValueList(handover === 'borrow');
}

class ValueList implements BatchBuilder {
  count = 0;
  /** Counts only what is plain to see: the size of a string, or of a buffer. */
  bytes = 0;
  readonly #lends: boolean;
  #items: unknown[] = [];

  constructor(lends: boolean) {
    this.#lends = lends;
  }

  add(item: unknown): void {
    this.count = this.#items.push(item);
    if (typeof item === 'string') this.bytes += item.length;
    else if (this.#lends && typeof item === 'object' && item !== null) this.bytes = Infinity;
    else if (ArrayBuffer.isView(item)) this.bytes += item.byteLength;
  }

  finish(): Values {
    const values: Values = { kind: 'values', items: this.#items, borrowed: this.bytes === Infinity };
    this.discard();
    return values;
  }

  discard(): void {
    this.#items = [];
    this.count = this.bytes = 0;
  }
}
