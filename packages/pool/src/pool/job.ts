import type { Result, Sender } from '@sluice/channel';
import type { Packed, Resource } from '@sluice/channel/internal';
import { discardFor, type Envelope, seal, sealClone } from '../task/envelope.js';
import type { TaskSpec } from '../task/task.js';
import type { Due } from '../task/time-limit.js';
import type { TaskError } from '../task-error.js';
import type { Reply } from '../thread/protocol.js';
import type { CallTime } from './call-clock.js';
import type { Offer, Timing } from './protocol.js';
import { nameShared } from './shared-memory.js';
import type { NumberedTask } from './task-registry.js';

/** A job that a pool has accepted. */
export interface Job<O> {
  /** Settles exactly once, and never rejects. */
  readonly result: Promise<Result<O, TaskError>>;
  /** Ends an unsettled job in `aborted` at once. What its task returns later is discarded. */
  cancel(): void;
}

export type Outcome = Result<unknown, TaskError>;

export type Key = string | number;

/** A job's place among those with its key. */
export interface KeyLink {
  earlier: JobRecord | undefined;
  later: JobRecord | undefined;
  /** The deadline by which the job is ranked. It may be later than its own. */
  deadline: number;
}

/** A larger input goes into the heap at the call, and is not copied again when its job is offered. */
const MAX_INLINE_BYTES = 2048;
/** A closure's job keeps at most this many primitives as they are, which bounds the size of its offer. */
const MAX_KEPT_VALUES = 8;

/** What a pool knows of a lease or a stream, beyond its job. `LeaseOptions` explains the first six fields. */
export interface LeaseRecord {
  pinned?: boolean;
  width?: number;
  threadId?: number | undefined;
  onItem(value: unknown, resources: readonly Resource[] | undefined): void;
  onAsk?(question: unknown): { value?: unknown; transfers?: object[] };
  onGivenUp?(cause: unknown): void;
  onExhausted?(): void;
  /** Called when no thread runs the task any more, first with what it returned, even if the job was cancelled. */
  onRetired?(value?: unknown): void;
  /** Dropping it recalls the lease. */
  recall?: Sender<never> | undefined;
  isRecalled?: boolean;
  /** A copy of the status of the thread that died under it. */
  status?: Int32Array;
}

/** What only some jobs need, so that the others stay small. */
export class Extras {
  /** The input, if it is large or has handles or attachments. */
  envelope: Envelope | undefined;
  /** Tells a caller of `submit` that waits for room that there is some, or that the job has failed. */
  onAdmission: ((refusal?: Result<never, TaskError>) => void) | undefined;
  /** Each cancels a timer or a listener. */
  cancelRunTimeout: (() => void) | undefined;
  cancelKill: (() => void) | undefined;
  /** Dropping it closes the task's `context.done`. */
  watcher: Sender<never> | undefined;
  /** The value of the next reply by port, if it has handles. */
  packed: Packed | undefined;
  /** How many replies have been handled, and those that came before their turn. */
  replies = 0;
  early: Map<number, Reply> | undefined;
  lease: LeaseRecord | undefined;
  /** How the job has failed, for the channels with `failOnError` in an input that nobody opens. */
  failure: TaskError | undefined;
  isKilled = false;
  /** How often a thread has died while it loaded this job's task. */
  deaths = 0;
}

/** All that a pool knows of one job. It is also the offer that is written to the channel. */
export class JobRecord implements Offer {
  /** -1 unless the job is on offer or claimed. */
  slot = -1;
  stamp = 0;
  readonly taskId: number;
  underLoad = false;
  leased = false;
  /** The index of the only worker that may run the job, or -1 for any. */
  worker = -1;
  key: Key | undefined = undefined;
  keyLink: KeyLink | undefined = undefined;
  capacity = 0;
  /** False if it enters even a full queue. */
  needsRoom = true;
  readonly spec: TaskSpec;
  timing: Timing | undefined = undefined;
  /** A primitive, or the bytes of any other value. It is kept, since the job may have to be offered again. */
  input: unknown = undefined;
  envelope: Offer['envelope'] = undefined;
  priority = 0;
  /** The place among all of the pool's jobs, which breaks ties. */
  serial = 0;
  readonly called: CallTime;
  /** Whether it has room in the pool. */
  admitted = false;
  /** Undefined once the job has settled. */
  resolve: ((outcome: Outcome) => void) | undefined = undefined;
  outcome: Outcome | undefined = undefined;
  /** Ends the watch on its time limit and its signal, until it has settled. */
  cancelLimit: (() => void) | undefined = undefined;
  extras: Extras | undefined = undefined;

  /** The JobList that the job is in. */
  list: object | undefined = undefined;
  previous: JobRecord | undefined = undefined;
  next: JobRecord | undefined = undefined;
  heapIndex = -1;

  constructor(task: NumberedTask, called: CallTime) {
    this.taskId = task.id;
    this.spec = task.spec;
    this.called = called;
  }

  /** Whether it keeps the process alive only while somebody waits for it, as a lease or a stream does. */
  get isBackground(): boolean {
    return this.leased || this.capacity > 0;
  }

  /** The promise that `resolve` settles. */
  promise(): Promise<Outcome> {
    return new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  extend(): Extras {
    this.extras ??= new Extras();
    return this.extras;
  }

  setTiming({ limit, deadline, earliest }: Due, runTimeout: number): void {
    this.timing = { limit, deadline, earliest, runTimeout };
  }

  /** Copies the input and takes or clones its handles, or throws with nothing moved. */
  take(input: unknown, clonesHandles = false): void {
    if (isSmallPrimitive(input)) this.input = input;
    else this.seal(input, clonesHandles);
  }

  private seal(input: unknown, clonesHandles: boolean): void {
    const envelope = clonesHandles ? sealClone(input) : seal(input, MAX_INLINE_BYTES);
    const hasAttachments = envelope.attachments.length > 0;
    if (typeof envelope.content === 'number' || hasAttachments) {
      this.extend().envelope = envelope;
      const names = hasAttachments && envelope.transfers.length === 0 ? nameShared(envelope.attachments) : undefined;
      this.envelope = { content: envelope.content, hasAttachments, names };
    } else {
      this.input = envelope.content;
    }
  }

  /** As `take`, for a closure's array of values and input. Nobody else has that array, so primitives need no copy. */
  takeCarried(carried: unknown[]): void {
    if (carried.length <= MAX_KEPT_VALUES && carried.every(isSmallPrimitive)) this.input = carried;
    else this.take(carried);
  }

  /** Drops the handles of an input that no thread has opened, and of a result that never came whole. */
  dispose(): void {
    this.input = undefined;
    if (this.extras !== undefined) this.disposeOf(this.extras);
  }

  private disposeOf(extras: Extras): void {
    this.extras = undefined;
    this.envelope = undefined;
    extras.cancelRunTimeout?.();
    extras.cancelKill?.();
    extras.watcher?.drop();
    extras.packed?.drop();
    extras.lease?.recall?.drop();
    extras.lease?.onRetired?.();
    if (extras.envelope !== undefined) discardFor(extras.envelope, extras.failure);
  }
}

function isSmallPrimitive(value: unknown): boolean {
  if (typeof value === 'string') return value.length <= MAX_INLINE_BYTES;
  return typeof value === 'number' || value === undefined || typeof value === 'boolean' || value === null;
}
