import { type Batch, discard } from '../batch/batch.js';
import type { Report } from '../station/protocol.js';

/** Output that waits to be passed on, and the lane that waits to hear when it has been. */
export interface Part {
  batch: Batch;
  credit?: { thread: number; job: number } | undefined;
}

/** A batch's place in a segment, from when it arrives until all its output has gone on. */
export class Slot {
  /** 0 until it is handed to the crew. */
  job = 0;
  readonly parts: Part[] = [];
  /** Items begun, time taken, and the size in the heap of the input and of the output. */
  received = 0;
  ms = 0;
  bytesIn = 0;
  bytesOut = 0;

  constructor(
    public input: Batch,
    public end?: Report['end'],
  ) {}

  get isWaiting(): boolean {
    return this.job === 0 && this.end === undefined;
  }

  begin(job: number): void {
    const { content } = this.input;
    this.job = job;
    if (content.kind === 'parcel') this.bytesIn = content.bytes;
    else if (content.kind === 'text' && typeof content.store !== 'number') this.bytesIn = content.store.length;
  }

  record({ job, thread, output, received, ms, end }: Report, needsCredit: boolean): void {
    this.received += received;
    this.ms += ms;
    this.end ??= end;
    if (output === undefined) return;
    if (output.content.kind === 'parcel') this.bytesOut += output.content.bytes;
    const credit = needsCredit && end === undefined ? { thread, job } : undefined;
    this.parts.push({ batch: { ...output, weight: 0 }, credit });
  }

  discard(): void {
    if (this.job === 0) discard(this.input.content);
    for (const { batch } of this.parts) discard(batch.content);
  }
}
