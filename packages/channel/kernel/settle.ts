// The long work that a close, a drop or a release leaves behind, one piece a step. The record alone says what is
// left to do, so any thread may settle any channel record at any time, and finish what a dead one began.
import { firstHead, followJump, freeSegment, shift } from './buffer';
import { moveCell } from './cells';
import { hasFailed, pin } from './failure';
import {
  AGAIN,
  BLOCKED,
  CELL_FORM_MASK,
  CELL_HEAD,
  CHANNEL_HEAD,
  CHANNEL_HEAD_SEGMENT,
  CHANNEL_INFO,
  CHANNEL_IS_CLOSED,
  CHANNEL_REASON,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_RECEIVERS,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENDERS,
  CHANNEL_SPARE,
  CHANNEL_TAIL,
  CHANNEL_WATCHER_QUEUE,
  CLOSED,
  DISCARD,
  FREED,
  JUMP_CELL,
  KIND,
  OK,
  OWNER,
  PAYLOAD_CELL,
  SEMAPHORE_KIND,
} from './layout';
import { tryLockBoth, unlockBoth } from './lock';
import { get, publish, set } from './memory';
import { serveRequest } from './permits';
import { inbox, me } from './threads';
import { claim, finish, serve } from './waiters';

function firstWaiting(channel: i32): i32 {
  if (get(channel + CHANNEL_SENDER_QUEUE) !== 0) return get(channel + CHANNEL_SENDER_QUEUE);
  if (get(channel + CHANNEL_RECEIVER_QUEUE) !== 0) return get(channel + CHANNEL_RECEIVER_QUEUE);
  return get(channel + CHANNEL_WATCHER_QUEUE);
}

/** For a closed channel without waiters or receivers. */
function dismantle(channel: i32): i32 {
  // Once the buffer is empty its segments go, and the head points into freed memory.
  if (get(channel + CHANNEL_HEAD) !== get(channel + CHANNEL_TAIL)) {
    const head = firstHead(channel);
    if (head === JUMP_CELL) return followJump(channel);
    shift(channel, head, head & ~CELL_FORM_MASK, 1);
    return DISCARD;
  }
  const segment = channel + (get(channel + CHANNEL_SPARE) !== 0 ? CHANNEL_SPARE : CHANNEL_HEAD_SEGMENT);
  if (get(segment) !== 0) return freeSegment(segment);
  if (get(channel + CHANNEL_SENDERS) !== 0) return OK;
  const hasReason = hasFailed(channel) && get(channel + CHANNEL_REASON + CELL_HEAD) === PAYLOAD_CELL;
  const cell = channel + (hasReason ? CHANNEL_REASON : CHANNEL_INFO);
  if (get(cell + CELL_HEAD) === PAYLOAD_CELL) {
    moveCell(cell, inbox());
    return DISCARD;
  }
  set(channel + KIND, 0);
  publish(channel + OWNER, me);
  return FREED;
}

function doOnePiece(channel: i32): i32 {
  if (get(channel + KIND) === 0) return OK;
  if (!get(channel + CHANNEL_IS_CLOSED)) {
    if (get(channel + KIND) !== SEMAPHORE_KIND || get(channel + CHANNEL_RECEIVER_QUEUE) === 0) return OK;
    const served = serveRequest(channel);
    return served === BLOCKED ? OK : served;
  }
  const entry = firstWaiting(channel);
  if (entry === 0) return get(channel + CHANNEL_RECEIVERS) === 0 ? dismantle(channel) : OK;
  const status = claim(entry);
  if (status !== OK) return status;
  if (hasFailed(channel)) pin(channel, entry);
  serve(entry, CLOSED);
  return AGAIN;
}

/** Step: OK or FREED once nothing is left to do. */
export function settle(channel: i32): i32 {
  let status = tryLockBoth(channel);
  if (status !== OK) return status;
  status = doOnePiece(channel);
  unlockBoth(channel);
  return finish(status);
}
