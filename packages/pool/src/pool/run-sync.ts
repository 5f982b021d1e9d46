// Waiting for a job without the event loop. The caller does all that the loop would do for the pool: it takes replies,
// answers the ports, fires the timers, and looks for threads that have ended.
import { blockedHooks, now } from '@sluice/channel/internal';
import { fireDueTimers } from '../thread/timers.js';
import type { JobRecord, Outcome } from './job.js';
import type { Supervisor } from './supervisor.js';

/** The longest sleep, and so how late a timer or a signal may be noticed. */
const TICK_MS = 2;
/** Looking for a thread's end leaves it a message, which piles up while it is busy. So a long wait looks less often. */
const LONGEST_POLL_PAUSE_MS = 100;

export class BlockingCaller {
  readonly #supervisor: Supervisor;
  /** These outlast a call, since many short calls in a row also keep the event loop from turning. */
  #tickAt = 0;
  #pollAt = 0;

  constructor(supervisor: Supervisor) {
    this.#supervisor = supervisor;
  }

  /** Blocks until a job that has been submitted has settled. */
  waitFor(job: JobRecord): Outcome {
    const { collector } = this.#supervisor;
    const calledAt = Number.isNaN(job.called.at) ? now() : job.called.at;
    for (let time = calledAt; ; time = now()) {
      if (time >= this.#tickAt) this.#tick(time, time - calledAt);
      if (job.outcome === undefined && !collector.drainSoon()) collector.block(TICK_MS, this.#drainPorts);
      if (job.outcome !== undefined) return job.outcome;
    }
  }

  #tick(time: number, waited: number): void {
    const { limits, workers } = this.#supervisor;
    this.#tickAt = time + TICK_MS;
    this.#drainPorts();
    if (time >= this.#pollAt || waited === 0) {
      this.#pollAt = time + Math.min(waited / 8, LONGEST_POLL_PAUSE_MS);
      for (const thread of [...workers.threads]) thread.poll();
    }
    limits.checkSignals();
    fireDueTimers();
    // The task may be waiting for a job of another pool of this thread's.
    for (const hook of blockedHooks) hook();
  }

  readonly #drainPorts = (): boolean => this.#supervisor.workers.drainPorts();
}
