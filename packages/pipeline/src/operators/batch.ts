import { checkOptions, checkWhole, now, resolveWait, startTimer } from '@sluice/channel/internal';
import { type Batch, type BatchIterator, discard, originAt, valuesOf } from '../run/batch.js';
import { type Description, labelFor, withStage } from '../run/description.js';
import type { StageCounters } from '../run/progress.js';

export function batch(description: Description, size: number, options?: { timeout?: number }): Description {
  checkWhole('The size of a batch', size, 1);
  const { timeout = Infinity } = checkOptions(options, ['timeout']);
  resolveWait({ timeout });
  return withStage(description, {
    label: labelFor(description, 'batch'),
    keepsItems: true,
    open: (upstream, counters) => new Grouper(upstream, size, timeout, counters),
  });
}

const TIME_UP = Symbol('time up');

/** Gathers items into arrays. A group takes the place in the source of its first item. */
class Grouper implements BatchIterator {
  readonly #upstream: BatchIterator;
  readonly #size: number;
  readonly #timeout: number;
  readonly #counters: StageCounters;
  /** The group that is not full yet, its place in the source, when it is due, and the source's share in it. */
  #group: unknown[] = [];
  #origin = 0;
  #due = Infinity;
  #weight = 0;
  #isOwned = false;
  /** Outlives a call that the timeout ends. */
  #pulling: Promise<Batch | undefined> | undefined;
  #stopTimer: (() => void) | undefined;

  constructor(upstream: BatchIterator, size: number, timeout: number, counters: StageCounters) {
    this.#upstream = upstream;
    this.#size = size;
    this.#timeout = timeout;
    this.#counters = counters;
    counters.queued = () => this.#group.length;
  }

  async next(wanted: number): Promise<Batch | undefined> {
    this.#pulling ??= this.#upstream.next(Math.min(wanted * this.#size - this.#group.length, 8192));
    const batch = await (this.#due === Infinity ? this.#pulling : this.#untilDue(this.#pulling));
    const groups: unknown[][] = [];
    const origins: number[] = [];
    const complete = (): void => {
      groups.push(this.#group);
      origins.push(this.#origin);
      this.#group = [];
      this.#due = Infinity;
    };
    if (batch !== TIME_UP && batch !== undefined) {
      this.#pulling = undefined;
      const { items, owned } = valuesOf(batch);
      for (let i = 0; i < items.length; i++) {
        if (this.#group.length === 0) this.#origin = originAt(batch.origins, i);
        if (this.#group.push(items[i]) === this.#size) complete();
      }
      if (this.#group.length > 0 && this.#due === Infinity) this.#due = now() + this.#timeout;
      this.#isOwned ||= owned === true;
      this.#weight += batch.weight;
      this.#counters.received += items.length;
    }
    if (this.#group.length > 0 && (batch === TIME_UP || batch === undefined || now() >= this.#due)) complete();
    if (batch === undefined && groups.length === 0) return undefined;

    this.#counters.emitted += groups.length;
    const weight =
      this.#group.length === 0 ? this.#weight : groups.length === 0 ? 0 : this.#weight - this.#share(batch);
    this.#weight -= weight;
    return { content: { kind: 'values', items: groups, owned: this.#isOwned }, count: groups.length, origins, weight };
  }

  close(): Promise<void> {
    this.#stopTimer?.();
    discard({ kind: 'values', items: this.#group, owned: this.#isOwned });
    return this.#upstream.close();
  }

  /** The weight of the unfinished group, all of which came in `batch`. */
  #share(batch: Batch | undefined | typeof TIME_UP): number {
    const { weight, count } = batch as Batch;
    return Math.floor((weight * this.#group.length) / count);
  }

  #untilDue(pulling: Promise<Batch | undefined>): Promise<Batch | undefined | typeof TIME_UP> {
    return new Promise<Batch | undefined | typeof TIME_UP>((resolve, reject) => {
      this.#stopTimer = startTimer(this.#due, () => resolve(TIME_UP));
      pulling.then(resolve, reject);
    }).finally(() => this.#stopTimer?.());
  }
}
