const UNLISTED = -2;

/**
 * A doubly linked list of slots. Every job passes through it, and a link that is a number spares the garbage collector
 * the record that it keeps of each pointer from an old object to a new one.
 */
export class SlotList {
  /** -1 if the list is empty. */
  last = -1;
  size = 0;
  readonly #previous: Int32Array;
  /** `UNLISTED`, or -1 for the last. */
  readonly #next: Int32Array;

  constructor(slots: number) {
    this.#previous = new Int32Array(slots);
    this.#next = new Int32Array(slots).fill(UNLISTED);
  }

  has(slot: number): boolean {
    return this.#next[slot] !== UNLISTED;
  }

  /** -1 for the first. */
  before(slot: number): number {
    return this.#previous[slot];
  }

  push(slot: number): void {
    const { last } = this;
    this.#previous[slot] = last;
    this.#next[slot] = -1;
    if (last >= 0) this.#next[last] = slot;
    this.last = slot;
    this.size++;
  }

  /** The slot must be in the list. */
  remove(slot: number): void {
    const previous = this.#previous[slot];
    const next = this.#next[slot];
    if (previous >= 0) this.#next[previous] = next;
    if (next >= 0) this.#previous[next] = previous;
    else this.last = previous;
    this.#next[slot] = UNLISTED;
    this.size--;
  }
}
