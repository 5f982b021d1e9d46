// What the task of a lease or a stream is given.
import type { Receiver } from '@sluice/channel';
import type { Context } from '../task/context.js';

/** The input of a leased job, around that of its task. */
export interface LeaseInput {
  input: unknown;
  /** Absent if the lease is never recalled. */
  recalled?: Receiver<never>;
}

/** The word of a lease's `status` in which its task counts the loads under way. A kill waits for those. */
export const LOADING = 15;

/** What a stream's job returns. It is an object only if the job was cancelled and its generator then threw. */
export type StreamEnd = { thrown: unknown } | undefined;

/** The second argument of a lease's task. `state` is the pool's. */
export interface LeaseContext extends Context<unknown> {
  /** Copies `value` now, as a result is copied, for the lease's `onItem`. Throws if it cannot travel. Waits only for a kill. */
  emit(value: unknown): void;
  /** Gets the answer of the lease's `onAsk`. Both go by structured clone. */
  ask(question: unknown): Promise<unknown>;
  /**
   * While a lease is suspended, its thread takes other jobs. Once it is resumed it goes on beside those that have
   * begun, and the thread takes no more. Its room in the pool goes with the thread.
   */
  setSuspended(suspended: boolean): void;
  /** It stays the same when the thread is recycled, which waits until no `atThreadEnd` is left. */
  readonly threadId: number;
  /** 16 words of shared memory, the same object for the thread's life. Word 0 counts interrupts; all but that and `LOADING` are free. */
  readonly status: Int32Array;
  /**
   * Closes, with an interrupt, when the pool wants the thread back. It is closed from the start if jobs were queued
   * behind this one, so a task must do some work before it heeds this.
   */
  readonly recalled: Receiver<never>;
  /** Runs `dispose` when the thread stops without being killed. Returns a function that cancels this. */
  atThreadEnd(dispose: () => Promise<void>): () => void;
}
