import type { Result, Sender } from '@sluice/channel';
import type { Packed } from '@sluice/channel/internal';
import type { TaskError } from '../task-error.js';
import { discard, type Parcel, seal } from '../tasks/parcel.js';
import type { TaskSpec } from '../tasks/task.js';
import type { NumberedTask } from './catalog.js';
import type { JobList } from './job-list.js';
import type { Offer, Timing } from './protocol.js';
import { nameShared } from './shared-memory.js';

/** A job that a pool has accepted. */
export interface Job<O> {
  /** Settles exactly once, and never rejects. */
  readonly result: Promise<Result<O, TaskError>>;
  /** Ends an unsettled job in `aborted` at once. What its task returns later is discarded. */
  cancel(): void;
}

export type Outcome = Result<unknown, TaskError>;

/** A larger input goes into the heap at the call, and is not copied again when its job is offered. */
const MAX_INLINE_BYTES = 2048;

/** What only some jobs need, so that the others stay small. */
export class Extras {
  /** The input, if it is large or has handles or foreign parts. */
  parcel: Parcel | undefined;
  /** Tells a caller of `submit` that waits for room that there is some, or that the job has failed. */
  onAdmission: ((refusal?: Result<never, TaskError>) => void) | undefined;
  /** Each calls off a timer or a listener. */
  callOffLimit: (() => void) | undefined;
  callOffRunTimeout: (() => void) | undefined;
  callOffKill: (() => void) | undefined;
  /** Dropping it closes the task's `context.done`. */
  watcher: Sender<never> | undefined;
  stowed: Packed | undefined;
  /** How often a thread has died while it loaded this job's task. */
  deaths = 0;
}

/** All that a pool knows of one job. It is also the offer that is written to the channel. */
export class JobRecord implements Offer {
  /** -1 unless the job is on offer or claimed. */
  slot = -1;
  stamp = 0;
  readonly taskId: number;
  crowded = false;
  readonly spec: TaskSpec;
  timing: Timing | undefined = undefined;
  /** A primitive, or the bytes of any other value. It is kept, since the job may have to be offered again. */
  input: unknown = undefined;
  parcel: Offer['parcel'] = undefined;
  priority = 0;
  /** The place among all of the pool's jobs, which breaks ties. */
  serial = 0;
  readonly calledAt: number;
  /** Whether it has room in the pool. */
  admitted = false;
  /** Undefined once the job has settled. */
  resolve: ((outcome: Outcome) => void) | undefined = undefined;
  extras: Extras | undefined = undefined;

  list: JobList | undefined = undefined;
  previous: JobRecord | undefined = undefined;
  next: JobRecord | undefined = undefined;
  heapIndex = -1;

  constructor(task: NumberedTask, calledAt: number) {
    this.taskId = task.id;
    this.spec = task.spec;
    this.calledAt = calledAt;
  }

  extend(): Extras {
    this.extras ??= new Extras();
    return this.extras;
  }

  /** Copies the input and takes its handles, or throws with nothing moved. */
  take(input: unknown): void {
    if (isSmallPrimitive(input)) {
      this.input = input;
      return;
    }
    const parcel = seal(input, MAX_INLINE_BYTES);
    const hasForeign = parcel.foreign.length > 0;
    if (typeof parcel.content === 'number' || hasForeign) {
      this.extend().parcel = parcel;
      const names = hasForeign && parcel.transfers.length === 0 ? nameShared(parcel.foreign) : undefined;
      this.parcel = { content: parcel.content, hasForeign, names };
    } else {
      this.input = parcel.content;
    }
  }

  /** Drops the handles of an input that no thread has opened, and of a result that never came whole. */
  dispose(): void {
    this.input = undefined;
    const { extras } = this;
    if (extras === undefined) return;
    this.extras = undefined;
    this.parcel = undefined;
    extras.callOffLimit?.();
    extras.callOffRunTimeout?.();
    extras.callOffKill?.();
    extras.watcher?.drop();
    extras.stowed?.drop();
    if (extras.parcel !== undefined) discard(extras.parcel);
  }
}

function isSmallPrimitive(value: unknown): boolean {
  if (typeof value === 'string') return value.length <= MAX_INLINE_BYTES;
  return typeof value === 'number' || value === undefined || typeof value === 'boolean' || value === null;
}
