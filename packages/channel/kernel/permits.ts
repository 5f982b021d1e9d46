// Semaphores. Requests wait in the receivers' queue, and only the first is ever served.

import {
  AGAIN,
  BLOCKED,
  CHANNEL_AVAILABLE,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDERS,
  CLOSED,
  DESCRIPTOR_CHANNEL,
  DESCRIPTOR_PERMITS,
  ENTRY_PERMIT,
  KIND,
  OK,
  PERMIT_KIND,
  SEND_LOCK,
} from './layout';
import { tryLock, unlock } from './lock';
import { add, get, set } from './memory';
import { claim, finish, serve, unclaim } from './waiters';

/** Turns a blank descriptor, which says how many it wants, into a permit. */
function grant(semaphore: i32, descriptor: i32): bool {
  const permits = get(descriptor + DESCRIPTOR_PERMITS);
  if (get(semaphore + CHANNEL_AVAILABLE) < permits) return false;
  add(semaphore + CHANNEL_AVAILABLE, -permits);
  add(semaphore + CHANNEL_SENDERS, 1);
  set(descriptor + DESCRIPTOR_CHANNEL, semaphore);
  set(descriptor + KIND, PERMIT_KIND);
  return true;
}

/** AGAIN if the queue moved, BLOCKED if its first request must wait on. */
export function serveRequest(semaphore: i32): i32 {
  const entry = get(semaphore + CHANNEL_RECEIVER_QUEUE);
  const status = claim(entry);
  if (status !== OK) return status;
  if (!grant(semaphore, get(entry + ENTRY_PERMIT))) {
    unclaim(entry);
    return BLOCKED;
  }
  serve(entry, OK);
  return AGAIN;
}

/** Step: takes permits, unless that would overtake a request that waits. */
export function acquire(semaphore: i32, descriptor: i32): i32 {
  let status = tryLock(semaphore + SEND_LOCK);
  if (status !== OK) return status;
  if (get(semaphore + CHANNEL_IS_CLOSED)) status = CLOSED;
  else if (get(semaphore + CHANNEL_RECEIVER_QUEUE) !== 0) status = serveRequest(semaphore);
  else if (!grant(semaphore, descriptor)) status = BLOCKED;
  unlock(semaphore + SEND_LOCK);
  return finish(status);
}
