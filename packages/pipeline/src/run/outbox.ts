import { BATCH_BYTES, type Content, type Origins, originAt, sliceOrigins } from './batch.js';
import { type BatchBuilder, builderFor } from './builder.js';
import type { Host, Report, Request, SectionPlan } from './protocol.js';

/** Requests are sized for their outputs to take `BATCH_BYTES`. One whose outputs come to this much is cut short. */
const MOST_BYTES = 4 * BATCH_BYTES;

/** Holds the outputs of a request until they are reported, and knows which reports have not been taken. */
export class Outbox {
  /** Set when the outputs must be reported before another item begins. */
  isFull = false;
  readonly #host: Host;
  readonly #builder: BatchBuilder;
  readonly #mostCount: number;
  readonly #mostBytes: number;
  /** An expansion's reports start with one output, so that the first comes at once, and then grow. */
  #count: number;
  /** For each output, the position in the request of the item that it came from. Undefined if each item gives one. */
  #positions: number[] | undefined;
  #origins: Origins = 0;
  #sent = 0;
  /** Each settles when a report has been taken. The sender goes on while there are at most `#mayLeave`. */
  #untaken: Promise<unknown>[] = [];
  #mayLeave = 1;

  constructor(plan: SectionPlan, host: Host, expands: boolean, drops: boolean) {
    this.#host = host;
    this.#builder = builderFor(plan.handover, plan.hasErrors);
    this.#count = expands ? 1 : Infinity;
    this.#mostCount = expands ? Math.max(1, plan.mostPerReport) : Infinity;
    this.#mostBytes = expands ? BATCH_BYTES : MOST_BYTES;
    this.#positions = expands || drops ? [] : undefined;
  }

  get isEmpty(): boolean {
    return this.#builder.count === 0;
  }

  /** Whether the calling thread is so far behind that no more outputs may be made. */
  get isBackedUp(): boolean {
    return this.#untaken.length > this.#mayLeave;
  }

  /** The place in the source behind the first output that is held. */
  get firstOrigin(): number {
    return originAt(this.#origins, this.#positions?.[0] ?? this.#sent);
  }

  begin({ origins }: Request): void {
    this.#origins = origins;
    this.#sent = 0;
    this.#untaken = [];
  }

  /** Throws if the value cannot be handed over. */
  add(value: unknown, position: number): void {
    const builder = this.#builder;
    builder.add(value);
    this.#positions?.push(position);
    if (builder.count >= this.#count || builder.bytes >= this.#mostBytes) this.isFull = true;
  }

  /** Moves the outputs into `report`. With `needsReceipt`, they count as untaken. Throws if the heap is full. */
  empty(report: Report, needsReceipt: boolean): void {
    const { count } = this.#builder;
    if (count === 0) return;
    const all = this.#origins;
    const origins = this.#positions?.map((position) => originAt(all, position)) ?? sliceOrigins(all, this.#sent);
    this.#positions &&= [];
    this.#sent += count;
    this.#count = Math.min(Math.max(this.#count, 4 * count), this.#mostCount);
    this.isFull = false;
    let content: Content;
    try {
      content = this.#builder.finish();
    } finally {
      this.#builder.discard();
    }
    report.output = { content, count, origins };
    if (!needsReceipt) return;
    const [receipt, taken] = this.#host.receipt();
    report.receipt = receipt;
    this.#untaken.push(taken);
    this.#mayLeave = content.kind === 'values' && content.borrowed ? 0 : 1;
  }

  async waitUntilTaken(): Promise<void> {
    while (this.isBackedUp) await this.#untaken.shift();
  }
}
