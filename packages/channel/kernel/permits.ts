// Semaphores. Requests wait in the receivers' queue, and only the first is ever served.
import { lock, unlock } from './gate';
import {
  AGAIN,
  BLOCKED,
  CHANNEL_AVAILABLE,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDERS,
  CLOSED,
  HOLDING_CHANNEL,
  HOLDING_PERMITS,
  KIND,
  LINK_PERMIT,
  OK,
  PERMIT_KIND,
  SEND_GATE,
} from './layout';
import { add, get, set } from './memory';
import { claim, finish, serve, unclaim } from './waiters';

/** Turns a blank holding, which says how many it wants, into a permit. */
function grant(semaphore: i32, holding: i32): bool {
  const permits = get(holding + HOLDING_PERMITS);
  if (get(semaphore + CHANNEL_AVAILABLE) < permits) return false;
  add(semaphore + CHANNEL_AVAILABLE, -permits);
  add(semaphore + CHANNEL_SENDERS, 1);
  set(holding + HOLDING_CHANNEL, semaphore);
  set(holding + KIND, PERMIT_KIND);
  return true;
}

/** AGAIN if the queue moved, BLOCKED if its first request must wait on. */
export function serveRequest(semaphore: i32): i32 {
  const link = get(semaphore + CHANNEL_RECEIVER_QUEUE);
  const status = claim(link);
  if (status !== OK) return status;
  if (!grant(semaphore, get(link + LINK_PERMIT))) {
    unclaim(link);
    return BLOCKED;
  }
  serve(link, OK);
  return AGAIN;
}

/** Step: takes permits, unless that would overtake a request that waits. */
export function acquire(semaphore: i32, holding: i32): i32 {
  let status = lock(semaphore + SEND_GATE);
  if (status !== OK) return status;
  if (get(semaphore + CHANNEL_IS_CLOSED)) status = CLOSED;
  else if (get(semaphore + CHANNEL_RECEIVER_QUEUE) !== 0) status = serveRequest(semaphore);
  else if (!grant(semaphore, holding)) status = BLOCKED;
  unlock(semaphore + SEND_GATE);
  return finish(status);
}
