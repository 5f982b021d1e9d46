import type { Items } from '../batch/batch.js';
import type { Parcel } from '../batch/parcel.js';
import type { Failure } from '../error.js';
import type { Job, Report } from '../station/protocol.js';

/** The stations of one segment, from the calling thread's side. */
export interface Crew {
  /** Readies items for a job. It may take only the first few, and throws if it can take none. */
  wrap(items: unknown[]): Items | Parcel;
  submit(job: Job): void;
  /** Tells a lane that one part of its output has been passed on. */
  acknowledge(thread: number, job: number): void;
  /** No more jobs will come. Settles when all stations have closed and all their reports are in. */
  finish(): Promise<void>;
  /** Stops the jobs under way. Settles when all stations have closed. */
  cancel(): Promise<void>;
}

/** Who a crew tells what happens. */
export interface Foreman {
  onReport(report: Report): void;
  /** A station could not be set up or cleared up. */
  onFailure(failure: Failure): void;
  /** A thread died. `board` shows where it was. */
  onCrash(cause: unknown, board: Int32Array): void;
}
