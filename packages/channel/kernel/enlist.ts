// Joining and leaving a channel's queues. The caller may hold no handle, so the record may have been reused.
import { room } from './buffer';
import { lock, unlock } from './gate';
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
  HOLDING_PERMITS,
  KIND,
  LINK_CHANNEL,
  LINK_PERMIT,
  LINK_QUEUE,
  LINK_WAITER,
  NEXT,
  OK,
  OK_UNSETTLED,
  READY,
  RECV_GATE,
  SEMAPHORE_KIND,
  SEND_GATE,
} from './layout';
import { reviewSenders } from './lifetime';
import { get, observe } from './memory';
import { enqueue, evict } from './waiters';

/** Whether anyone but `waiter` stands in the queue. A waiter has at most one link in it. */
function hasPartner(queue: i32, waiter: i32): bool {
  const first = get(queue);
  return first !== 0 && (get(first + LINK_WAITER) !== waiter || get(first + NEXT) !== first);
}

/** Looks again under the gate: whoever makes the call possible later will find the link. */
function isReady(channel: i32, queue: i32, link: i32, waiter: i32): bool {
  if (get(channel + CHANNEL_IS_CLOSED)) return true;
  if (queue === CHANNEL_WATCHER_QUEUE) return false;
  if (get(channel + KIND) === SEMAPHORE_KIND) {
    const permits = get(get(link + LINK_PERMIT) + HOLDING_PERMITS);
    return get(channel + queue) === 0 && get(channel + CHANNEL_AVAILABLE) >= permits;
  }
  const isSend = queue === CHANNEL_SENDER_QUEUE;
  if (get(channel + CHANNEL_CAPACITY) === 0) {
    return hasPartner(channel + (isSend ? CHANNEL_RECEIVER_QUEUE : CHANNEL_SENDER_QUEUE), waiter);
  }
  return isSend ? room(channel, 1) > 0 : get(channel + CHANNEL_SENT) !== observe(channel + CHANNEL_RECEIVED);
}

/** Receivers of a buffered channel must notice its waiting senders, so that queue changes under both gates. */
function needsBothGates(channel: i32, queue: i32): bool {
  return queue === CHANNEL_SENDER_QUEUE && get(channel + CHANNEL_CAPACITY) !== 0;
}

function join(channel: i32, queue: i32, link: i32, waiter: i32): i32 {
  const needsBoth = needsBothGates(channel, queue);
  let status = needsBoth ? lock(channel + RECV_GATE) : OK;
  if (status !== OK) return status;
  if (isReady(channel, queue, link, waiter)) status = READY;
  else enqueue(channel, queue, link, waiter);
  if (needsBoth) {
    reviewSenders(channel);
    unlock(channel + RECV_GATE);
  }
  return status;
}

/** Step: puts a link at the end of one of the channel's queues, unless there is no need to wait. */
export function enlist(channel: i32, serial: i32, queue: i32, link: i32, waiter: i32): i32 {
  let status = lock(channel + SEND_GATE);
  if (status !== OK) return status;
  status = get(channel + CHANNEL_SERIAL) === serial ? join(channel, queue, link, waiter) : READY;
  unlock(channel + SEND_GATE);
  return status;
}

function leave(channel: i32, link: i32): i32 {
  const queue = get(link + LINK_QUEUE);
  const needsBoth = needsBothGates(channel, queue);
  const status = needsBoth ? lock(channel + RECV_GATE) : OK;
  if (status !== OK) return status;
  evict(link);
  if (queue === CHANNEL_SENDER_QUEUE) reviewSenders(channel);
  if (needsBoth) unlock(channel + RECV_GATE);
  return get(channel + CHANNEL_IS_CLOSED) || get(channel + KIND) === SEMAPHORE_KIND ? OK_UNSETTLED : OK;
}

/** Step: takes a link out of its queue, if it is in one. Its waiter must have been cancelled or served. */
export function delist(link: i32): i32 {
  const channel = observe(link + LINK_CHANNEL);
  if (channel === 0) return OK;
  let status = lock(channel + SEND_GATE);
  if (status !== OK) return status;
  if (get(link + LINK_CHANNEL) !== 0) status = leave(channel, link);
  unlock(channel + SEND_GATE);
  return status;
}
