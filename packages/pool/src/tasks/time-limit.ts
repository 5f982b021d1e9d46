import type { Receiver, Wait } from '@sluice/channel';
import { hasFired, now, onAbort, resolveWait, startTimer } from '@sluice/channel/internal';

/** Why a task was stopped from outside. */
export type StopReason = 'timeout' | 'aborted';

/** A checked `Wait`. */
export interface TimeLimit {
  /** When the time is up, on the scale of `now()`. */
  limit: number;
  /** The same moment in epoch milliseconds, for the task to see. */
  deadline: number;
  signal: AbortSignal | Receiver<unknown> | undefined;
}

export function timeLimitOf(wait: Wait | undefined): TimeLimit {
  const { deadline: limit, signal } = resolveWait(wait);
  if (limit === Infinity) return { limit, deadline: Infinity, signal };
  const deadline = Math.min(Number(wait?.deadline ?? Infinity), Date.now() + (wait?.timeout ?? Infinity));
  return { limit, deadline, signal };
}

/** Why a task under this limit must not begin, if it must not. */
export function alreadyOver({ limit, signal }: TimeLimit): StopReason | undefined {
  if (signal !== undefined && hasFired(signal)) return 'aborted';
  return limit !== Infinity && now() >= limit ? 'timeout' : undefined;
}

/** Calls `stop` when the time is up and when the signal fires. Returns a function that calls this off. */
export function enforce({ limit, signal }: TimeLimit, stop: (reason: StopReason) => void): () => void {
  const stopTimer = limit === Infinity ? undefined : startTimer(limit, () => stop('timeout'));
  const stopListening = signal === undefined ? undefined : onAbort(signal, () => stop('aborted'));
  return () => {
    stopTimer?.();
    stopListening?.();
  };
}
