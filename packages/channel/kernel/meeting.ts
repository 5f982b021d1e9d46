// Short cuts for a blocking call on a rendezvous channel. Each meets a partner or else joins the queue, in one step,
// since the two ends come to the gate together and every extra visit is likely to collide.
import { cellBytes, moveCell } from './cells';
import { lock, unlock } from './gate';
import {
  BLOCKED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  LINK_CELL,
  LINK_CURSOR,
  LINK_END,
  OK,
  SEND_GATE,
  SYNC_KIND,
  THREAD_OUTBOX,
} from './layout';
import { set } from './memory';
import { meet } from './receive';
import { put } from './send';
import { me } from './threads';
import { arm, enqueue, finish } from './waiters';

/** Step: as `send`, but after BLOCKED the outbox has moved to the blank link, which waits in the queue. */
export function sendOrWait(channel: i32, link: i32): i32 {
  let status = lock(channel + SEND_GATE);
  if (status !== OK) return status;
  status = put(channel, me + THREAD_OUTBOX, 1);
  if (status === BLOCKED) {
    moveCell(me + THREAD_OUTBOX, link + LINK_CELL);
    set(link + LINK_CURSOR, link + LINK_CELL);
    set(link + LINK_END, link + LINK_CELL + cellBytes(link + LINK_CELL));
    arm(link, SYNC_KIND);
    enqueue(channel, CHANNEL_SENDER_QUEUE, link, link);
  }
  unlock(channel + SEND_GATE);
  return finish(status);
}

/** Step: as `receive`, but after BLOCKED the blank link waits in the queue. */
export function receiveOrWait(channel: i32, link: i32): i32 {
  let status = lock(channel + SEND_GATE);
  if (status !== OK) return status;
  status = meet(channel);
  if (status === BLOCKED) {
    arm(link, SYNC_KIND);
    enqueue(channel, CHANNEL_RECEIVER_QUEUE, link, link);
  }
  unlock(channel + SEND_GATE);
  return finish(status);
}
