// Fast paths for a blocking call on a rendezvous channel. Each finds a partner or else joins the queue, in one step:
// both ends come to the lock at about the same time, so a second step would be likely to collide.
import { cellBytes, moveCell } from './cells';
import {
  BLOCKED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  ENTRY_CELL,
  ENTRY_CURSOR,
  ENTRY_END,
  OK,
  SEND_LOCK,
  SYNC_KIND,
  THREAD_OUTBOX,
} from './layout';
import { tryLock, unlock } from './lock';
import { set } from './memory';
import { takeRendezvous } from './receive';
import { put } from './send';
import { me } from './threads';
import { arm, enqueue, finish } from './waiters';

/** Step: as `send`, but after BLOCKED the outbox has moved to the blank entry, which waits in the queue. */
export function sendOrWait(channel: i32, entry: i32): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = put(channel, me + THREAD_OUTBOX, 1);
  if (status === BLOCKED) {
    moveCell(me + THREAD_OUTBOX, entry + ENTRY_CELL);
    set(entry + ENTRY_CURSOR, entry + ENTRY_CELL);
    set(entry + ENTRY_END, entry + ENTRY_CELL + cellBytes(entry + ENTRY_CELL));
    arm(entry, SYNC_KIND);
    enqueue(channel, CHANNEL_SENDER_QUEUE, entry, entry);
  }
  unlock(channel + SEND_LOCK);
  return finish(status);
}

/** Step: as `receive`, but after BLOCKED the blank entry waits in the queue. */
export function receiveOrWait(channel: i32, entry: i32): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = takeRendezvous(channel);
  if (status === BLOCKED) {
    arm(entry, SYNC_KIND);
    enqueue(channel, CHANNEL_RECEIVER_QUEUE, entry, entry);
  }
  unlock(channel + SEND_LOCK);
  return finish(status);
}
