// A worker's side of leases.

import { never, type Receiver } from '@sluice/channel';
import { Origins, threadId } from '#platform';
import type { ControlBlock } from '../pool/control-block.js';
import type { LeaseContext, LeaseInput } from '../pool/lease-protocol.js';
import type { Context } from '../task/context.js';
import type { Loaded } from '../task/task.js';
import { ITEM, type Reply } from '../thread/protocol.js';
import type { Replier } from './replier.js';
import { emitAll } from './stream.js';

/** Calls the tasks of leases, and keeps what outlasts one lease on this thread. */
export class LeaseHost {
  /** What leases have asked to have run when the thread stops. */
  readonly disposers = new Set<() => Promise<void>>();
  readonly #control: ControlBlock;
  readonly #status: Int32Array;
  readonly #replier: Replier;
  readonly #origins: Origins;
  #never: Receiver<never> | undefined;
  /** Identifies the run whose lease has the thread, if one has. */
  #run: unknown;

  /** `onStray` gets an uncaught error from code that another run has left behind. The thread survives that. */
  constructor(control: ControlBlock, worker: number, replier: Replier, onStray: (error: unknown) => void) {
    this.#control = control;
    this.#status = control.statusOf(worker);
    this.#replier = replier;
    this.#origins = new Origins((origin) => origin !== this.#run, onStray);
  }

  async call(task: Loaded, lease: LeaseInput, base: Context<unknown>, job: Reply & { stamp: number }) {
    const { input, recalled, capacity } = lease;
    let isOver = false;
    const body = (): unknown => {
      if (capacity !== undefined) return emitAll(task(input, base), lease, job, this.#replier, this.#control);
      this.#never ??= never();
      const context: LeaseContext = Object.assign(base, {
        // After the end, the job's slot may be another's.
        emit: (value: unknown) => void (isOver || this.#replier.send(job, ITEM, value)),
        ask: (question: unknown) => this.#replier.ask({ slot: job.slot, stamp: job.stamp, question }),
        threadId,
        status: this.#status,
        recalled: recalled ?? this.#never,
        atThreadEnd: (dispose: () => Promise<void>) => {
          this.disposers.add(dispose);
          return () => void this.disposers.delete(dispose);
        },
      });
      return task(input, context);
    };
    this.#run = (capacity === undefined ? (input as { run?: unknown } | undefined)?.run : undefined) ?? Symbol();
    try {
      return await this.#origins.run(this.#run, body);
    } finally {
      isOver = true;
      this.#run = undefined;
    }
  }

  /** Call before a plain job, which should not pay for what leases need. */
  pause(): void {
    this.#origins.pause();
  }
}
