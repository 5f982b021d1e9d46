import type { reportAtExit } from '#platform';

/** Things that are printed when this thread exits, unless they have been taken out by then. */
export class ExitReport<T> {
  readonly #items = new Set<T>();
  readonly #schedule: typeof reportAtExit;
  readonly #format: (items: T[]) => string;
  #cancel: (() => void) | undefined;

  /** `schedule` is a platform's `reportAtExit`. */
  constructor(schedule: typeof reportAtExit, format: (items: T[]) => string) {
    this.#schedule = schedule;
    this.#format = format;
  }

  add(item: T): void {
    if (this.#items.size === 0) this.#cancel = this.#schedule(() => this.#take());
    this.#items.add(item);
  }

  /** Says whether the item was still to be printed. */
  delete(item: T): boolean {
    const had = this.#items.delete(item);
    if (had && this.#items.size === 0) this.#cancel?.();
    return had;
  }

  #take(): string {
    const items = [...this.#items];
    this.#items.clear();
    return this.#format(items);
  }
}
