// A timer that threads share is one time. Whoever moves it on has taken the firing.
import { CHANNEL_DUE } from './layout';
import { observeFloat, replaceFloat } from './memory';

export function dueTime(timer: i32): f64 {
  return observeFloat(timer + CHANNEL_DUE);
}

/** Step. */
export function advanceTimer(timer: i32, due: f64, next: f64): bool {
  return replaceFloat(timer + CHANNEL_DUE, due, next);
}
