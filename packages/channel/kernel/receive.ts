// Receiving, into the inbox. The first waiting sender's message takes the place that frees up, in the same step.
import { append, bytesAtTail, extend, firstHead, followJump, shift } from './buffer';
import { cellBytes, moveCell, spend } from './cells';
import {
  AGAIN,
  AGAIN_UNSETTLED,
  ALERT_CLOSED,
  ALERT_SENDERS,
  BLOCKED,
  CELL_FORM_MASK,
  CELL_HEAD,
  CHANNEL_ALERT,
  CHANNEL_HEAD,
  CHANNEL_IS_CLOSED,
  CHANNEL_LOW_WATER,
  CHANNEL_PREFETCH_WORD,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVERS,
  CHANNEL_SEGMENT_LIMIT,
  CHANNEL_SENDER_QUEUE,
  CLOSED,
  ENTRY_CURSOR,
  ENTRY_END,
  JUMP_CELL,
  NO_MEMORY,
  NUMBER_CELL,
  OK,
  OK_UNSETTLED,
  PAGE_BYTES,
  RECV_LOCK,
  SEND_LOCK,
  SMALL_CELL_BYTES,
} from './layout';
import { reviewSenders } from './lifetime';
import { knownPages, tryLock, tryLockBoth, unlock, unlockBoth } from './lock';
import { add, get, observe, set } from './memory';
import { inbox } from './threads';
import { claim, finish, serve, unclaim } from './waiters';

let taken = 0;

/** How many cells the last `receiveRun` put into the inbox. */
export function runLength(): i32 {
  return taken;
}

/**
 * How many of the four cells from `cell` on are numbers. A head is read only if the cell before it is a number, since
 * only then is it a head.
 */
function countFour(cell: i32): i32 {
  if (observe(cell + CELL_HEAD) !== NUMBER_CELL) return 0;
  if (observe(cell + SMALL_CELL_BYTES + CELL_HEAD) !== NUMBER_CELL) return 1;
  if (observe(cell + 2 * SMALL_CELL_BYTES + CELL_HEAD) !== NUMBER_CELL) return 2;
  return observe(cell + 3 * SMALL_CELL_BYTES + CELL_HEAD) !== NUMBER_CELL ? 3 : 4;
}

function countSixteen(cell: i32): i32 {
  let count = countFour(cell);
  if (count === 4) count += countFour(cell + 4 * SMALL_CELL_BYTES);
  if (count === 8) count += countFour(cell + 8 * SMALL_CELL_BYTES);
  if (count === 12) count += countFour(cell + 12 * SMALL_CELL_BYTES);
  return count;
}

/**
 * Takes the next cell of the first waiting sender. On a rendezvous channel (`head` is 0) it goes to the inbox.
 * Otherwise the buffer's first cell goes to the inbox, and the sender's takes the place that this frees. If both are
 * numbers, up to `most` of each move.
 */
export function takeFromSender(channel: i32, head: i32, most: i32): i32 {
  const sender = get(channel + CHANNEL_SENDER_QUEUE);
  const status = claim(sender);
  if (status === AGAIN) return reviewSenders(channel) ? AGAIN_UNSETTLED : AGAIN;
  if (status !== OK) return status;
  const cell = get(sender + ENTRY_CURSOR);
  let bytes = cellBytes(cell);
  if (head === 0) moveCell(cell, inbox());
  else if (bytesAtTail(channel) < bytes) {
    unclaim(sender);
    return extend(channel);
  } else {
    if (most > 1 && head === NUMBER_CELL && get(cell + CELL_HEAD) === NUMBER_CELL) {
      const fitting = min(get(sender + ENTRY_END) - cell, bytesAtTail(channel)) / SMALL_CELL_BYTES;
      taken = min(min(most, fitting), min(countSixteen(cell), countSixteen(get(channel + CHANNEL_HEAD))));
      bytes *= taken;
    }
    shift(channel, head, (head & ~CELL_FORM_MASK) * taken, taken);
    append(channel, cell, bytes, taken);
    spend(cell);
  }
  if (add(sender + ENTRY_CURSOR, bytes) === get(sender + ENTRY_END)) serve(sender, OK);
  else unclaim(sender);
  return reviewSenders(channel) ? OK_UNSETTLED : OK;
}

/** A receive on a rendezvous channel, under its send lock. */
export function takeRendezvous(channel: i32): i32 {
  if (get(channel + CHANNEL_IS_CLOSED)) return CLOSED;
  return get(channel + CHANNEL_SENDER_QUEUE) === 0 ? BLOCKED : takeFromSender(channel, 0, 1);
}

function take(channel: i32, most: i32): i32 {
  const head = firstHead(channel);
  const alert = get(channel + CHANNEL_ALERT);
  if (head === 0) return alert & ALERT_CLOSED ? CLOSED : BLOCKED;
  if (head === JUMP_CELL) return followJump(channel);
  if (alert !== ALERT_SENDERS) {
    if (most > 1 && head === NUMBER_CELL) {
      taken = min(most, countSixteen(get(channel + CHANNEL_HEAD)));
      shift(channel, head, taken * SMALL_CELL_BYTES, taken);
    } else shift(channel, head, head & ~CELL_FORM_MASK, 1);
    const pastLowWater = get(channel + CHANNEL_RECEIVED) - get(channel + CHANNEL_LOW_WATER);
    return pastLowWater >= 0 && pastLowWater < taken ? OK_UNSETTLED : OK;
  }
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = takeFromSender(channel, head, most);
  unlock(channel + SEND_LOCK);
  return status;
}

/** Step: takes one message, or up to `most` numbers. */
export function receiveRun(channel: i32, most: i32): i32 {
  const isRendezvous = get(channel + CHANNEL_SEGMENT_LIMIT) === 0;
  const lock = channel + (isRendezvous ? SEND_LOCK : RECV_LOCK);
  let status = tryLock(lock);
  if (status !== OK) return status;
  taken = 1;
  status = isRendezvous ? takeRendezvous(channel) : take(channel, most);
  unlock(lock);
  return finish(status);
}

/** Step: takes one message. */
export function receive(channel: i32): i32 {
  return receiveRun(channel, 1);
}

/** Step: fails the first waiting sender, whose message a full heap has no room for, so that receiving goes on. */
export function refuseSender(channel: i32): i32 {
  let status = tryLockBoth(channel);
  if (status !== OK) return status;
  const sender = get(channel + CHANNEL_SENDER_QUEUE);
  if (sender !== 0) {
    status = claim(sender);
    if (status === OK) serve(sender, NO_MEMORY);
    if (reviewSenders(channel)) status = OK_UNSETTLED;
  }
  unlockBoth(channel);
  return finish(status);
}

/** A guess, taken without a lock, at whether a receive would end the wait. */
export function mayReceive(channel: i32): bool {
  if (get(channel + CHANNEL_SEGMENT_LIMIT) === 0) {
    return (observe(channel + CHANNEL_IS_CLOSED) | observe(channel + CHANNEL_SENDER_QUEUE)) !== 0;
  }
  // The next send reads this cache line. Writing to it takes it back while that message is still on its way.
  if (get(channel + CHANNEL_RECEIVERS) === 1) set(channel + CHANNEL_PREFETCH_WORD, 0);
  const cell = observe(channel + CHANNEL_HEAD);
  return cell / PAGE_BYTES >= knownPages || (observe(cell + CELL_HEAD) | observe(channel + CHANNEL_ALERT)) !== 0;
}
