// Looking at a channel without changing it, for a select that must show that at one moment no arm was ready.
import { firstHead, room } from './buffer';
import {
  CHANNEL_ALERT,
  CHANNEL_CAPACITY,
  CHANNEL_IS_CLOSED,
  CHANNEL_JOINED,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENT,
  CHANNEL_SERIAL,
  CHANNEL_WATCHER_QUEUE,
  FIRST_VERSION,
  OK,
  READY,
  RECV_LOCK,
  SEND_LOCK,
} from './layout';
import { tryLock, unlock } from './lock';
import { get } from './memory';

function versionOf(count: i32): i32 {
  return FIRST_VERSION | (count & (FIRST_VERSION - 1));
}

function probeBuffer(channel: i32): i32 {
  const isReady = firstHead(channel) !== 0 || get(channel + CHANNEL_ALERT) !== 0;
  return isReady ? READY : versionOf(get(channel + CHANNEL_RECEIVED));
}

function probeSendSide(channel: i32, queue: i32): i32 {
  if (get(channel + CHANNEL_IS_CLOSED)) return READY;
  if (queue === CHANNEL_WATCHER_QUEUE) return FIRST_VERSION;
  if (get(channel + (queue === CHANNEL_SENDER_QUEUE ? CHANNEL_RECEIVER_QUEUE : CHANNEL_SENDER_QUEUE))) return READY;
  if (get(channel + CHANNEL_CAPACITY) === 0) return versionOf(get(channel + CHANNEL_JOINED));
  const hasRoom = get(channel + CHANNEL_SENDER_QUEUE) === 0 && room(channel, 1) > 0;
  return hasRoom ? READY : versionOf(get(channel + CHANNEL_SENT));
}

/**
 * Step: READY if a call that would join this queue may not have to. Otherwise a version, from FIRST_VERSION up, which
 * differs from an earlier one if the call could have gone on at any moment between the two: a message that came and went
 * was counted as received, room that came and went was filled by a send, and a partner had to join a queue.
 */
export function probe(channel: i32, serial: i32, queue: i32): i32 {
  // A receive has a handle, so its record is still that of its channel.
  const readsBuffer = queue === CHANNEL_RECEIVER_QUEUE && get(channel + CHANNEL_CAPACITY) !== 0;
  const lock = channel + (readsBuffer ? RECV_LOCK : SEND_LOCK);
  let status = tryLock(lock);
  if (status !== OK) return status;
  if (readsBuffer) status = probeBuffer(channel);
  else status = get(channel + CHANNEL_SERIAL) === serial ? probeSendSide(channel, queue) : READY;
  unlock(lock);
  return status;
}
