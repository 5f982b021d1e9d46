// What passes between `spawn` and its thread.
import type { Receiver, Sender } from '@sluice/channel';
import type { Packed } from '@sluice/channel/internal';
import type { Parcel } from '../tasks/parcel.js';
import type { TaskSpec } from '../tasks/task.js';
import type { Due } from '../tasks/time-limit.js';

/** One task for one thread. */
export interface Errand extends Due {
  role: 'errand';
  task: TaskSpec;
  input: Parcel;
  /** Holds the {@link Links}. */
  links: Parcel;
  /** One cell, which the thread sets to BEGUN or its parent to WITHDRAWN, whichever comes first. */
  progress: Int32Array;
}

export const WAITING = 0;
export const BEGUN = 1;
export const WITHDRAWN = 2;

export interface Links {
  /** Closes when the thread is cancelled. */
  stop: Receiver<never>;
  /** Takes a result that has handles, so that they outlive the thread. */
  stow: Sender<Packed>;
}

/** The thread's one message. Without `bytes`, the value was stowed. */
export type Report =
  { kind: 'returned' | 'threw'; bytes: Uint8Array | undefined; foreign: unknown[] } | { kind: 'late' };
