// What `spawn` starts its thread with. The thread's one reply is as in thread/protocol.ts.
import type { Receiver, Sender } from '@sluice/channel';
import type { Packed } from '@sluice/channel/internal';
import type { Envelope } from '../task/envelope.js';
import type { TaskSpec } from '../task/task.js';
import type { Due } from '../task/time-limit.js';

/** One task for one thread. */
export interface SpawnSetup extends Due {
  role: 'spawn';
  task: TaskSpec;
  input: Envelope;
  /** Holds the {@link SpawnChannels}. */
  channels: Envelope;
  /** One cell, which the thread sets to BEGUN or its parent to WITHDRAWN, whichever comes first. */
  progress: Int32Array;
}

export const WAITING = 0;
export const BEGUN = 1;
export const WITHDRAWN = 2;

export interface SpawnChannels {
  /** Closes when the thread is cancelled. */
  stop: Receiver<never>;
  /** Takes a result that has handles, so that they outlive the thread. */
  packed: Sender<Packed>;
}
