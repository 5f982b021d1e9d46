// Sending on a buffered channel without waiting: if it is full, its oldest message goes to the inbox, to be discarded.
import { append, bytesAtTail, extend, firstHead, followJump, shift } from './buffer';
import { cellBytes, spend } from './cells';
import {
  BLOCKED,
  CELL_FORM_MASK,
  CHANNEL_IS_CLOSED,
  CHANNEL_SENDER_QUEUE,
  DISCARD,
  ENTRY_CHANNEL,
  JUMP_CELL,
  OK,
  OK_UNSETTLED,
  THREAD_OUTBOX,
} from './layout';
import { tryLockBoth, unlockBoth } from './lock';
import { get, observe } from './memory';
import { takeFromSender } from './receive';
import { put } from './send';
import { me } from './threads';
import { finish } from './waiters';

function replaceOldest(channel: i32, cell: i32): i32 {
  const head = firstHead(channel);
  if (head === JUMP_CELL) return followJump(channel);
  const bytes = cellBytes(cell);
  if (bytesAtTail(channel) < bytes) return extend(channel);
  shift(channel, head, head & ~CELL_FORM_MASK, 1);
  append(channel, cell, bytes, 1);
  spend(cell);
  return DISCARD;
}

/**
 * Step: sends the outbox: OK, DISCARD or CLOSED. If sends wait it goes ahead of them, but only with `mayOvertake`, and
 * is otherwise BLOCKED.
 */
export function forceSend(channel: i32, mayOvertake: bool): i32 {
  let status = tryLockBoth(channel);
  if (status !== OK) return status;
  status = put(channel, me + THREAD_OUTBOX, 1);
  if (status === BLOCKED && (mayOvertake || get(channel + CHANNEL_SENDER_QUEUE) === 0)) {
    status = replaceOldest(channel, me + THREAD_OUTBOX);
  }
  unlockBoth(channel);
  return finish(status);
}

/**
 * Step: if `entry` still waits to send, lets the first waiting message take the place of the oldest: DISCARD, and
 * otherwise OK. The caller has a Sender, so the channel does not close for want of one.
 */
export function forceWaiting(channel: i32, entry: i32): i32 {
  let status = tryLockBoth(channel);
  if (status !== OK) return status;
  if (observe(entry + ENTRY_CHANNEL) === channel && !get(channel + CHANNEL_IS_CLOSED)) {
    const head = firstHead(channel);
    status = head === JUMP_CELL ? followJump(channel) : takeFromSender(channel, head, 1);
    if (status <= OK_UNSETTLED) status = DISCARD;
  }
  unlockBoth(channel);
  return finish(status);
}
