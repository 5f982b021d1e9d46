// Promises that are always ready would starve timers and I/O, so every few milliseconds they wait for a turn of the loop.
import { nextTurn, now } from '#platform';

const SLICE_MS = 3;
/** Calls between readings of the clock, while they follow each other quickly. */
const STRIDE = 16;
const QUICK_MS = 0.2;

let countdown = 0;
let sliceEnd = 0;
let lastReading = 0;
let turn: Promise<void> | undefined;

function readClock(): Promise<void> | undefined {
  const time = now();
  if (turn === undefined) {
    sliceEnd = time + SLICE_MS;
    turn = new Promise((resolve) => {
      nextTurn(() => {
        turn = undefined;
        countdown = 0;
        resolve();
      });
    });
  }
  if (time >= sliceEnd) return turn;
  countdown = time - lastReading < QUICK_MS ? STRIDE : 0;
  lastReading = time;
  return undefined;
}

/** What a result must wait for, if the event loop is overdue. All results wait for the same turn, and so keep their order. */
export function yieldIfDue(): Promise<void> | undefined {
  if (countdown === 0) return readClock();
  countdown--;
  return undefined;
}

/** A promise of a result that is ready. */
export function resolveOrYield<T>(result: T): Promise<T> {
  const overdue = yieldIfDue();
  return overdue === undefined ? Promise.resolve(result) : after(overdue, result);
}

/** Apart from `resolveOrYield`, which would otherwise allocate this closure's context on every call. */
function after<T>(overdue: Promise<void>, result: T): Promise<T> {
  return overdue.then(() => result);
}
