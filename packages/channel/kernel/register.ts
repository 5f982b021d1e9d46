// Putting a wait entry into one of a channel's queues, and taking it out. The caller may hold no handle, so the
// channel's record may have been reused.
import { room } from './buffer';
import {
  CHANNEL_AVAILABLE,
  CHANNEL_CAPACITY,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENT,
  CHANNEL_SERIAL,
  CHANNEL_WATCHER_QUEUE,
  DESCRIPTOR_PERMITS,
  ENTRY_CHANNEL,
  ENTRY_PERMIT,
  ENTRY_QUEUE,
  ENTRY_WAITER,
  KIND,
  NEXT,
  OK,
  OK_UNSETTLED,
  READY,
  RECV_LOCK,
  SEMAPHORE_KIND,
  SEND_LOCK,
} from './layout';
import { reviewSenders } from './lifetime';
import { tryLock, unlock } from './lock';
import { get, observe } from './memory';
import { enqueue, evict } from './waiters';

/** Whether anyone but `waiter` stands in the queue. A waiter has at most one entry in it. */
function hasPartner(queue: i32, waiter: i32): bool {
  const first = get(queue);
  return first !== 0 && (get(first + ENTRY_WAITER) !== waiter || get(first + NEXT) !== first);
}

/**
 * Checks the call once more, under the lock. If it still has to wait, whoever makes it possible later will find its
 * entry, so no wake-up is lost.
 */
function isReady(channel: i32, queue: i32, entry: i32, waiter: i32): bool {
  if (get(channel + CHANNEL_IS_CLOSED)) return true;
  if (queue === CHANNEL_WATCHER_QUEUE) return false;
  if (get(channel + KIND) === SEMAPHORE_KIND) {
    const permits = get(get(entry + ENTRY_PERMIT) + DESCRIPTOR_PERMITS);
    return get(channel + queue) === 0 && get(channel + CHANNEL_AVAILABLE) >= permits;
  }
  const isSend = queue === CHANNEL_SENDER_QUEUE;
  if (get(channel + CHANNEL_CAPACITY) === 0) {
    return hasPartner(channel + (isSend ? CHANNEL_RECEIVER_QUEUE : CHANNEL_SENDER_QUEUE), waiter);
  }
  return isSend ? room(channel, 1) > 0 : get(channel + CHANNEL_SENT) !== observe(channel + CHANNEL_RECEIVED);
}

/** Receivers of a buffered channel must notice its waiting senders, so that queue changes under both locks. */
function needsBothLocks(channel: i32, queue: i32): bool {
  return queue === CHANNEL_SENDER_QUEUE && get(channel + CHANNEL_CAPACITY) !== 0;
}

function join(channel: i32, queue: i32, entry: i32, waiter: i32): i32 {
  const needsBoth = needsBothLocks(channel, queue);
  let status = needsBoth ? tryLock(channel + RECV_LOCK) : OK;
  if (status !== OK) return status;
  if (isReady(channel, queue, entry, waiter)) status = READY;
  else enqueue(channel, queue, entry, waiter);
  if (needsBoth) {
    reviewSenders(channel);
    unlock(channel + RECV_LOCK);
  }
  return status;
}

/** Step: puts an entry at the end of one of the channel's queues, unless there is no need to wait. */
export function register(channel: i32, serial: i32, queue: i32, entry: i32, waiter: i32): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = get(channel + CHANNEL_SERIAL) === serial ? join(channel, queue, entry, waiter) : READY;
  unlock(channel + SEND_LOCK);
  return status;
}

function leave(channel: i32, entry: i32): i32 {
  const queue = get(entry + ENTRY_QUEUE);
  const needsBoth = needsBothLocks(channel, queue);
  const status = needsBoth ? tryLock(channel + RECV_LOCK) : OK;
  if (status !== OK) return status;
  evict(entry);
  if (queue === CHANNEL_SENDER_QUEUE) reviewSenders(channel);
  if (needsBoth) unlock(channel + RECV_LOCK);
  return get(channel + CHANNEL_IS_CLOSED) || get(channel + KIND) === SEMAPHORE_KIND ? OK_UNSETTLED : OK;
}

/** Step: takes an entry out of its queue, if it is in one. Its waiter must have been cancelled or served. */
export function unregister(entry: i32): i32 {
  const channel = observe(entry + ENTRY_CHANNEL);
  if (channel === 0) return OK;
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  if (get(entry + ENTRY_CHANNEL) !== 0) status = leave(channel, entry);
  unlock(channel + SEND_LOCK);
  return status;
}
