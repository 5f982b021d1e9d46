// The messages on the port between a thread and its parent. A pool sends most offers and replies by channel instead.
import type { Resource } from '@sluice/channel/internal';
import type { TaskSpec } from '../task/task.js';

/** The kinds of reply. The first three end a job. */
export const RETURNED = 0;
export const THREW = 1;
/** The job was cancelled or its time was up, so that it has no value. */
export const STOPPED = 2;
/** A job with a `runTimeout` has begun. */
export const BEGAN = 3;
/** The value is a Sender for the pool to drop when the job is cancelled. */
export const WATCHING = 4;
/** The value is that of the next reply, packed. No port can carry its handles, and no channel its attachments. */
export const PACKED = 5;
/** The value is one that a lease has emitted. */
export const ITEM = 6;
/** A pinned stream has no more items. Its job goes on until it is cancelled. */
export const EXHAUSTED = 7;
/** The value says whether a lease is now suspended. */
export const SUSPENDED = 8;

/** What a thread says of a job. */
export interface Reply {
  slot: number;
  kind: number;
  /** How many replies about this job came before. It wraps. A reply by port can overtake one by channel, or lag. */
  sequence: number;
  /** On the scale of `now()`; NaN if the task never began. */
  beganAt: number;
  runTime: number;
  value: unknown;
  /** The handles in `value`. Set by the reader. */
  resources?: readonly Resource[] | undefined;
  /** Stands for `value`, as it must by port. Without `bytes`, the value came ahead in a `PACKED` reply. */
  encoded?: { bytes: Uint8Array | undefined; attachments: unknown[] };
}

export type ToThread =
  | { type: 'task'; id: number; spec: TaskSpec }
  /** If `failed`, the value is the reason why there is no answer. */
  | { type: 'answer'; id: number; value: unknown; failed: boolean }
  | Cancellation
  | { type: 'stop' };

/** Why a job is cancelled, sent before the job can see that it is. `bytes` is the encoding of the reason. */
export interface Cancellation {
  type: 'cancellation';
  slot: number;
  stamp: number;
  bytes: Uint8Array;
}

/** A request for the attachments of a job's input, or, with a `question`, a lease's `context.ask()`. */
export interface Ask {
  type: 'ask';
  id: number;
  slot: number;
  stamp: number;
  question?: unknown;
}

export type ToParent =
  | { type: 'reply'; reply: Reply }
  | Ask
  /** `blockedFlag` is the address in the heap that shows whether the thread is blocked in a sluice call. */
  | { type: 'ready'; at: number; blockedFlag: number }
  | { type: 'stopping'; isRecycled: boolean }
  /** `bytes` is the encoding of what was thrown. */
  | { type: 'setUpFailed' | 'disposalFailed' | 'strayError'; bytes: Uint8Array };
