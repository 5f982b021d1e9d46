import type { Batch } from '../batch/batch.js';

/**
 * One link of a running pipeline, on the calling thread. Each pulls batches from the link before
 * it. A failure comes down the chain in its place among the items, so a run fails exactly where
 * a plain loop would, and not at all if that loop would have stopped before.
 */
export interface Flow {
  /**
   * The next batch, which may be empty, or undefined at the end. Rejects with a PipelineError.
   * `wanted` is the number of items that would suit the caller. One call at a time.
   */
  next(wanted: number): Promise<Batch | undefined>;
  /** Stops this link and all before it. Settles when they have cleared up, and never rejects. Called once. */
  close(): Promise<void>;
}
