// What goes by port between the calling thread and a pipeline's thread. Jobs and reports go by channel.
import type { Receiver, Sender } from '@sluice/channel';
import type { Parcel as Sealed } from '@sluice/pool/internal';
import type { Foreign } from '../batch/parcel.js';
import type { Job, Report, SegmentPlan } from '../station/protocol.js';

export interface Channels {
  jobs: Receiver<Job>;
  reports: Sender<Report>;
  stop: Receiver<never>;
}

export interface Opening {
  kind: 'open';
  plan: SegmentPlan;
  thread: number;
  lanes: number;
  /** Holds the `Channels`. */
  channels: Sealed;
  states: Sealed[];
}

/** To the thread. `crew` tells apart the stations that it hosts. */
export type Order = { crew: number } & (
  | Opening
  | { kind: 'acknowledge'; job: number }
  | { kind: 'foreign'; foreign: Foreign }
);

/** From the thread. */
export type Notice =
  /** Which thread gets a job is not known until it has it, so that thread asks for the job's foreign parts. */
  | { kind: 'fetch'; key: number }
  /** Posted before the report that names `key`. */
  | { kind: 'foreign'; key: number; foreign: Foreign }
  /** Holds a `Failure`. It needs no room in the heap, which may be full. */
  | { kind: 'failed'; failure: Sealed }
  | { kind: 'closed' };
