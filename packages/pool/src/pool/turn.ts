/** How long a chain of work that is always ready may keep timers and I/O waiting. */
const MAX_TURN_MS = 2;

let turnBegan: number | undefined;

function endTurn(): void {
  turnBegan = undefined;
}

/** Whether the caller should go on from `setImmediate`. `time` is `now()`. */
export function turnIsOver(time: number): boolean {
  if (turnBegan !== undefined) return time - turnBegan > MAX_TURN_MS;
  turnBegan = time;
  setImmediate(endTurn);
  return false;
}
