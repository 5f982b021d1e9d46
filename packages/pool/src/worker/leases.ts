// A worker's side of leases.

import { never, type Receiver } from '@sluice/channel';
import { followTimeZone, killIsFinal, Origins } from '#platform';
import type { ControlBlock } from '../pool/control-block.js';
import type { LeaseContext, LeaseInput } from '../pool/lease-protocol.js';
import type { Context } from '../task/context.js';
import type { Loaded } from '../task/task.js';
import { ITEM, type Reply } from '../thread/protocol.js';
import type { Replier } from './replier.js';

interface LeasedJob extends Reply {
  readonly stamp: number;
  readonly capacity: number;
  setSuspended(suspended: boolean): void;
}

/** Calls the tasks of leases, and keeps what outlasts one lease on this thread. */
export class LeaseHost {
  /** What leases have asked to have run when the thread stops. */
  readonly disposers = new Set<() => Promise<void>>();
  readonly #threadId: number;
  readonly #control: ControlBlock;
  readonly #worker: number;
  readonly #status: Int32Array;
  readonly #replier: Replier;
  readonly #origins: Origins;
  #never: Receiver<never> | undefined;
  /** Identifies the run of each lease that this thread has. */
  readonly #runs: unknown[] = [];

  /** `onStray` gets an uncaught error from code that another run has left behind. The thread survives that. */
  constructor(
    threadId: number,
    control: ControlBlock,
    worker: number,
    replier: Replier,
    onStray: (error: unknown) => void,
  ) {
    this.#threadId = threadId;
    this.#control = control;
    this.#worker = worker;
    this.#status = control.statusOf(worker);
    this.#replier = replier;
    this.#origins = new Origins((origin) => !this.#runs.includes(origin), onStray);
  }

  async call(task: Loaded, lease: LeaseInput, base: Context<unknown>, job: LeasedJob) {
    const { input, recalled } = lease;
    let isOver = false;
    followTimeZone();
    const body = (): unknown => {
      if (job.capacity > 0) return task(input, base);
      this.#never ??= never();
      const context: LeaseContext = Object.assign(base, {
        // After the end, the job's slot may be another's.
        emit: (value: unknown) => void (isOver || this.#emit(job, value)),
        ask: (question: unknown) => this.#replier.ask({ slot: job.slot, stamp: job.stamp, question }),
        setSuspended: (suspended: boolean) => void (isOver || job.setSuspended(suspended)),
        threadId: this.#threadId,
        status: this.#status,
        recalled: recalled ?? this.#never,
        atThreadEnd: (dispose: () => Promise<void>) => {
          this.disposers.add(dispose);
          return () => void this.disposers.delete(dispose);
        },
      });
      return task(input, context);
    };
    const run = (job.capacity === 0 ? (input as { run?: unknown } | undefined)?.run : undefined) ?? Symbol();
    this.#runs.push(run);
    try {
      return await this.#origins.run(run, body);
    } finally {
      isOver = true;
      this.#runs.splice(this.#runs.indexOf(run), 1);
    }
  }

  /** Call before a plain job, which should not pay for what leases need. */
  pause(): void {
    this.#origins.pause();
  }

  /** A pool that is about to kill this thread may not have read `value`, so the task must begin nothing new. */
  #emit(job: LeasedJob, value: unknown): void {
    this.#replier.send(job, ITEM, value);
    // Elsewhere a kill needs the event loop.
    if (killIsFinal) this.#control.waitWhileHalted(this.#worker);
  }
}
