import type { TaskErrorKind } from '../task-error.js';
import { Histogram, type Latency } from './latency.js';

/** A pool at one moment, and its totals since it was made. */
export interface PoolStats {
  /** Threads that are starting or taking jobs. */
  threads: number;
  /** Jobs that have a thread, with cancelled ones whose task has not yet ended. */
  running: number;
  /** Jobs that wait for a thread. */
  queued: number;
  /** Callers that wait for room in the queue. */
  blocked: number;
  /** Jobs that succeeded. */
  completed: number;
  /** Jobs that failed or were refused, by kind. */
  failed: Record<TaskErrorKind, number>;
  /** Threads started in place of one that died, was killed, or could not make its state. */
  restarts: number;
  /** The share of the threads' time spent in tasks, from 0 to 1. */
  utilization: number;
  /** From the call until the task began. In a flood of calls it is good to 0.1 ms, and may leave out a few jobs. */
  queueTime: Latency;
  /** From then until the task returned or threw. */
  runTime: Latency;
}

/** The totals over a pool's jobs. */
export class Totals {
  completed = 0;
  readonly failed: Record<TaskErrorKind, number> = { threw: 0, timeout: 0, aborted: 0, crashed: 0, closed: 0, full: 0 };
  readonly queueTime = new Histogram();
  readonly runTime = new Histogram();

  summary(): Pick<PoolStats, 'completed' | 'failed' | 'queueTime' | 'runTime'> {
    return {
      completed: this.completed,
      failed: { ...this.failed },
      queueTime: this.queueTime.summary(),
      runTime: this.runTime.summary(),
    };
  }
}
