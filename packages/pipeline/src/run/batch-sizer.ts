import { BATCH_BYTES } from './batch.js';

/** A batch is at most so many times the size of the last one that was timed, which may have been a lucky one. */
const GROWTH = 4;

/** Sizes batches by what the last ones cost: many items if they are cheap, one if they are slow or large. */
export class BatchSizer {
  size = 1;
  hasMeasured = false;
  #msPerItem = 0;

  constructor(readonly most: number) {}

  /** `count` items took `ms` and filled `bytes`. A batch should take `targetMs`. */
  record(count: number, ms: number, bytes: number, targetMs: number): void {
    if (count === 0) return;
    this.hasMeasured = true;
    // A slow batch counts in full at once, and a fast one only by half.
    const measured = ms / count;
    this.#msPerItem = Math.max(measured, (measured + this.#msPerItem) / 2);
    const grown = Math.max(this.size, GROWTH * count);
    const size = Math.min(targetMs / this.#msPerItem, (BATCH_BYTES * count) / bytes, grown, this.most);
    this.size = Math.max(1, Math.floor(size));
  }

  /** A batch took so long, or its outputs were so large, that items were given back. */
  shrink(): void {
    this.size = Math.ceil(this.size / 16);
  }
}
