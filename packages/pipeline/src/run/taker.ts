import { type Batch, discard } from '../batch/batch.js';
import { cut } from '../batch/cut.js';
import type { Flow } from './flow.js';
import type { StageTally } from './tally.js';

/** `take`: passes so many items, and stops all before it at once, while the stages after it go on. */
export class Taker implements Flow {
  readonly #upstream: Flow;
  readonly #tally: StageTally;
  #left: number;
  #closing: Promise<void> | undefined;

  constructor(upstream: Flow, count: number, tally: StageTally) {
    this.#upstream = upstream;
    this.#left = count;
    this.#tally = tally;
  }

  async next(wanted: number): Promise<Batch | undefined> {
    const batch = this.#left > 0 ? await this.#upstream.next(Math.min(wanted, this.#left)) : undefined;
    if (batch === undefined) return undefined;
    const [head, tail] = cut(batch, this.#left);
    discard(tail?.content);
    this.#left -= head.count;
    this.#tally.emitted = this.#tally.received += head.count;
    if (this.#left === 0) void this.close();
    return head;
  }

  close(): Promise<void> {
    this.#closing ??= this.#upstream.close();
    return this.#closing;
  }
}
