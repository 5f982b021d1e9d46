// What passes between a run and one of its leases: a job of a pool, whose task is `serve`.
import type { Receiver } from '@sluice/channel';
import type { Failure } from '../error.js';
import type { Report, Request, SectionPlan, Warning } from './protocol.js';

/** A lease's part in one section. */
export interface Share {
  section: number;
  plan: SectionPlan;
  /** The thread's place among those of the section, and how many requests it may have under way. */
  thread: number;
  concurrency: number;
  /** For each stage, whether it has a `state` option. One that has none gets the pool's state. */
  hasState: boolean[];
  /** The stages are set up at once, and not for the first request. */
  isEager: boolean;
  /** All the section's threads take from this. It closes after the last request, or fails with the reason of an abort. */
  requests: Receiver<Request>;
  /** Closes when the section is cancelled. */
  stop: Receiver<never>;
}

export interface LeaseInput {
  run: number;
  /** In the order of the pipeline. */
  shares: Share[];
  /** How long the lease waits for more work, if no other job wants the thread. `Infinity` for one that is pinned. */
  lingerMs: number;
  /** Whether other jobs may use the thread while the lease only waits. A pool that can grow needs no such sharing. */
  maySuspend: boolean;
  /** Closes when the run is over. */
  over: Receiver<never>;
}

/** What a lease emits. `closed` is its last word on a section, and follows its totals and the disposal of its state. */
export type Notice = { section: number } & (
  | { report: Report }
  | { failure: Failure }
  | { warning: Warning }
  | { closed: true }
);

/** What a lease asks for by port: the state of a stage, or the attachments of a request. */
export type Question = { section: number } & ({ stage: number } | { request: number });

export interface LeaseResult {
  threadId: number;
  /** The sections whose state stays on that thread. */
  kept: number[];
}
