import type { Receiver, Wait } from '@sluice/channel';
import { abortedOutcome, hasFired, now, onAbort, resolveWait, startTimer } from '@sluice/channel/internal';
import type { Abort } from '../task-error.js';

/** Why a task was stopped from outside. */
export type StopReason = 'timeout' | 'aborted';

/** When a task's time is up, in a form that can go to its thread. */
export interface Due {
  /** When the time is up, on the scale of `now()`. */
  limit: number;
  /** The same moment in epoch milliseconds, for the task to see. */
  deadline: number;
  /**
   * The earliest that the time may be up, on the scale of `now()`. `Date.now()` rounds down, so a `deadline` option
   * is known on that scale only to a millisecond: it lies between this and `limit`.
   */
  earliest: number;
}

/** A checked `Wait`. */
export interface TimeLimit extends Due {
  signal: AbortSignal | Receiver<unknown> | undefined;
}

export const NO_LIMIT: TimeLimit = { limit: Infinity, deadline: Infinity, earliest: Infinity, signal: undefined };

/** With `known`, it warns of other options. */
export function timeLimitOf(wait: Wait | undefined, known?: readonly string[]): TimeLimit {
  const { deadline: limit, signal } = resolveWait(wait, false, known);
  if (limit === Infinity) return signal === undefined ? NO_LIMIT : { limit, deadline: limit, earliest: limit, signal };
  const given = Number(wait?.deadline ?? Infinity);
  const deadline = Math.min(given, Date.now() + (wait?.timeout ?? Infinity));
  // The wall clock is read last, so that a pause between the two readings errs on the early side.
  const earliest = deadline === given ? now() + (given - Date.now() - 1) : limit;
  return { limit, deadline, earliest, signal };
}

/** Whether a task must not begin at `time`. The wall clock is asked only at the very end, since it may be set or faked. */
export function isTooLate({ limit, deadline, earliest }: Due, time: number): boolean {
  return time >= limit || (time >= earliest && Date.now() >= deadline);
}

/** Why a task under this limit must not begin, if it must not. */
export function alreadyOver({ limit, signal }: TimeLimit): StopReason | undefined {
  if (signal !== undefined && hasFired(signal)) return 'aborted';
  return limit !== Infinity && now() >= limit ? 'timeout' : undefined;
}

/** The reason of a signal that has fired: an AbortSignal's, or the one that a channel has failed with. */
export function abortBy(signal: TimeLimit['signal']): Abort | undefined {
  if (signal === undefined) return undefined;
  if ('aborted' in signal) return signal.aborted ? { cause: signal.reason } : undefined;
  try {
    const error = abortedOutcome(signal)?.val;
    return error !== undefined && 'cause' in error ? { cause: error.cause } : undefined;
  } catch {
    // The Receiver has been moved or dropped since the call.
    return undefined;
  }
}

/** Calls `stop` when the time is up and when the signal fires. Returns a function that cancels this. */
export function enforce({ limit, signal }: TimeLimit, stop: (reason: StopReason, abort?: Abort) => void): () => void {
  const stopTimer = limit === Infinity ? undefined : startTimer(limit, () => stop('timeout'));
  const stopListening = signal === undefined ? undefined : onAbort(signal, () => stop('aborted', abortBy(signal)));
  return () => {
    stopTimer?.();
    stopListening?.();
  };
}
