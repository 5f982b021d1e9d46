import { now } from '@sluice/channel/internal';

const TURN_MS = 4;
let lastTurn = 0;

/** Whether this thread has gone on for long enough that timers and I/O should get a turn. */
export function isTurnDue(): boolean {
  return now() - lastTurn > TURN_MS;
}

/** Lets the event loop go round once. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    setImmediate(() => {
      lastTurn = now();
      resolve();
    });
  });
}

/** Waits for `work`, but for `ms` at most. */
export async function within(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, ms)))]);
  } finally {
    clearTimeout(timer);
  }
}
