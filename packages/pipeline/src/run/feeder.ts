import type { Batch } from '../batch/batch.js';
import { cut, cutUnread, type Halves, isFileRegion } from '../batch/cut.js';
import type { SegmentLayout } from './layout.js';
import { Pace } from './pace.js';
import type { Slot } from './slot.js';
import type { Tally } from './tally.js';

/** A job of fewer lines than this is measured out exactly, which takes a read on the calling thread. */
const EXACT_LINES = 64;
const MOST_REGION_BYTES = 16 * 1024 * 1024;
/** The most items in a job whose outputs come back, and in one that only adds them up. */
const MOST_EMITTING = 8192;
const MOST_SILENT = 2 ** 30;

/** Cuts a segment's input into jobs of the right size. */
export class Feeder {
  readonly #pace: Pace;
  readonly #tally: Tally;
  readonly #mostMs: number;
  #bytesPerLine = 100;

  constructor({ sink, isLocal }: SegmentLayout, mostItems: number, tally: Tally) {
    const emits = sink === 'emit';
    this.#mostMs = emits || isLocal ? 5 : 60;
    this.#tally = tally;
    this.#pace = new Pace(Math.min(mostItems, emits ? MOST_EMITTING : MOST_SILENT));
  }

  get size(): number {
    return this.#pace.size;
  }

  /** How long a job should take. Longer ones wake the calling thread less, but end a run less evenly. */
  get targetMs(): number {
    return Math.max(2, Math.min(this.#tally.elapsedMs / 32, this.#mostMs));
  }

  /** The part of `batch` for the next job, of about `size` items and no more than `room`, and the remainder. */
  divide(batch: Batch, room: number): Halves {
    const size = Math.min(this.size, room);
    if (isFileRegion(batch)) {
      if (size < EXACT_LINES) return cut(batch, size);
      return cutUnread(batch, size, Math.min(size * this.#bytesPerLine, MOST_REGION_BYTES));
    }
    // A parcel that is only a little too large goes on unopened.
    const fits = batch.content.kind === 'parcel' && batch.count <= Math.min(2 * size, room) && size > 1;
    return fits ? [batch, undefined] : cut(batch, size);
  }

  /** A job took so long that it gave items back. */
  slowDown(): void {
    this.#pace.size = Math.ceil(this.#pace.size / 16);
  }

  /** Learns from a job that has ended. */
  record({ input, received, ms, bytesIn, bytesOut }: Slot): void {
    this.#pace.record(received, ms, Math.max(bytesIn, bytesOut), this.targetMs);
    if (isFileRegion(input)) this.#bytesPerLine = input.weight / Math.max(1, received);
  }
}
