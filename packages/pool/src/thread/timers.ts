// The timers of the threads' life cycle. No event loop fires them while `runSync` blocks, so it fires them itself.
import { now, startTimer as startLoopTimer } from '@sluice/channel/internal';

const pending = new Set<{ time: number; fire(): void }>();

/** Calls `fire` at `time`, on the scale of `now()`. It must run no user's code. Returns a function that cancels it. */
export function startTimer(time: number, fire: () => void, keepsAlive = true): () => void {
  const cancel = (): void => {
    pending.delete(timer);
    cancelInLoop();
  };
  const timer = {
    time,
    fire(): void {
      cancel();
      fire();
    },
  };
  const cancelInLoop = startLoopTimer(time, timer.fire, keepsAlive);
  pending.add(timer);
  return cancel;
}

export function fireDueTimers(): void {
  const time = now();
  for (const timer of pending) if (timer.time <= time) timer.fire();
}
