import { now, startTimer } from '@sluice/channel/internal';
import { type Batch, discard, type Items, itemsOf, originAt } from '../batch/batch.js';
import type { Flow } from './flow.js';
import type { StageTally } from './tally.js';

const TIME_UP = Symbol('time up');

/** `batch`: gathers items into arrays. A group takes the place in the source of its first item. */
export class Grouper implements Flow {
  readonly #upstream: Flow;
  readonly #size: number;
  readonly #timeout: number;
  readonly #tally: StageTally;
  /** The group that is not full yet, its place in the source, when it is due, and the source's share in it. */
  #group: unknown[] = [];
  #origin = 0;
  #due = Infinity;
  #weight = 0;
  #isOwned = false;
  /** Outlives a call that the timeout ends. */
  #pulling: Promise<Batch | undefined> | undefined;
  #stopTimer: (() => void) | undefined;

  constructor(upstream: Flow, { size, timeout }: { size: number; timeout: number }, tally: StageTally) {
    this.#upstream = upstream;
    this.#size = size;
    this.#timeout = timeout;
    this.#tally = tally;
    tally.queued = () => this.#group.length;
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
      const items = itemsOf(batch);
      for (let i = 0; i < items.length; i++) {
        if (this.#group.length === 0) this.#origin = originAt(batch.origins, i);
        if (this.#group.push(items[i]) === this.#size) complete();
      }
      if (this.#group.length > 0 && this.#due === Infinity) this.#due = now() + this.#timeout;
      this.#isOwned ||= (batch.content as Items).owned === true;
      this.#weight += batch.weight;
      this.#tally.received += items.length;
    }
    if (this.#group.length > 0 && (batch === TIME_UP || batch === undefined || now() >= this.#due)) complete();
    if (batch === undefined && groups.length === 0) return undefined;

    this.#tally.emitted += groups.length;
    const weight =
      this.#group.length === 0 ? this.#weight : groups.length === 0 ? 0 : this.#weight - this.#share(batch);
    this.#weight -= weight;
    return { content: { kind: 'items', items: groups, owned: this.#isOwned }, count: groups.length, origins, weight };
  }

  close(): Promise<void> {
    this.#stopTimer?.();
    discard({ kind: 'items', items: this.#group, owned: this.#isOwned });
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
