// Tickets. A descriptor with a nonce goes to the first thread that names the nonce, as the heap's lock decides.

import { BLOCKED, DESCRIPTOR_NONCE, HEAP_LOCK, OK, OWNER } from './layout';
import { tryLock, unlock } from './lock';
import { get, observeFloat, publish, publishFloat } from './memory';
import { me } from './threads';

/** Step: `owner` is IN_TRANSIT for a ticket, or this thread if the descriptor shall die with it. */
export function issue(descriptor: i32, nonce: f64, owner: i32): void {
  publish(descriptor + OWNER, owner);
  publishFloat(descriptor + DESCRIPTOR_NONCE, nonce);
}

function takeIf(isRightful: bool, descriptor: i32): i32 {
  if (isRightful) {
    publishFloat(descriptor + DESCRIPTOR_NONCE, 0);
    publish(descriptor + OWNER, me);
  }
  unlock(HEAP_LOCK);
  return isRightful ? OK : BLOCKED;
}

/** Step. */
export function redeem(descriptor: i32, nonce: f64): i32 {
  const status = tryLock(HEAP_LOCK);
  return status !== OK
    ? status
    : takeIf(nonce !== 0 && observeFloat(descriptor + DESCRIPTOR_NONCE) === nonce, descriptor);
}

/** Step: takes a descriptor from a dead thread, unless somebody has redeemed it. */
export function seize(descriptor: i32, thread: i32): i32 {
  const status = tryLock(HEAP_LOCK);
  return status !== OK ? status : takeIf(get(descriptor + OWNER) === thread, descriptor);
}
