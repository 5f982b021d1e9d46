// A holding with a nonce goes to the first thread that names the nonce. The heap's gate decides between rivals.
import { lock, unlock } from './gate';
import { BLOCKED, HEAP_GATE, HOLDING_NONCE, OK, OWNER } from './layout';
import { get, observeFloat, publish, publishFloat } from './memory';
import { me } from './threads';

/** Step: `owner` is IN_TRANSIT for a ticket, or this thread if the holding shall die with it. */
export function issue(holding: i32, nonce: f64, owner: i32): void {
  publish(holding + OWNER, owner);
  publishFloat(holding + HOLDING_NONCE, nonce);
}

function takeIf(isRightful: bool, holding: i32): i32 {
  if (isRightful) {
    publishFloat(holding + HOLDING_NONCE, 0);
    publish(holding + OWNER, me);
  }
  unlock(HEAP_GATE);
  return isRightful ? OK : BLOCKED;
}

/** Step. */
export function redeem(holding: i32, nonce: f64): i32 {
  const status = lock(HEAP_GATE);
  return status !== OK ? status : takeIf(nonce !== 0 && observeFloat(holding + HOLDING_NONCE) === nonce, holding);
}

/** Step: takes a holding from a dead thread, unless somebody has redeemed it. */
export function seize(holding: i32, thread: i32): i32 {
  const status = lock(HEAP_GATE);
  return status !== OK ? status : takeIf(get(holding + OWNER) === thread, holding);
}
