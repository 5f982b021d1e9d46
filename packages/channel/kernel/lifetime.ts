// A channel from its opening to its closing, and the descriptors that keep it open.
import { segmentLimit } from './buffer';
import { moveCell } from './cells';
import * as at from './layout';
import { OK, OK_UNSETTLED } from './layout';
import { tryLockBoth, unlockBoth } from './lock';
import { add, get, observe, publish, publishFloat, set } from './memory';

/** The count in the channel's record that a descriptor of this kind is part of. */
function countOf(kind: i32): i32 {
  return kind === at.SENDER_KIND || kind === at.PERMIT_KIND ? at.CHANNEL_SENDERS : at.CHANNEL_RECEIVERS;
}

function hold(channel: i32, descriptor: i32, kind: i32): void {
  add(channel + countOf(kind), 1);
  set(descriptor + at.DESCRIPTOR_CHANNEL, channel);
  set(descriptor + at.KIND, kind);
}

export function markClosed(channel: i32): void {
  // It is read without the lock, and must show as soon as the step has returned.
  if (!get(channel + at.CHANNEL_IS_CLOSED)) publish(channel + at.CHANNEL_IS_CLOSED, 1);
  set(channel + at.CHANNEL_ALERT, at.ALERT_CLOSED);
}

/**
 * Follows every change to the senders or their queue. A waiting send counts as a sender, so the channel closes
 * when both are gone: then this returns true. It needs both locks, or the send lock of a rendezvous channel.
 */
export function reviewSenders(channel: i32): bool {
  if (get(channel + at.CHANNEL_IS_CLOSED)) return false;
  const someWait = get(channel + at.CHANNEL_SENDER_QUEUE) !== 0;
  if (!someWait && get(channel + at.CHANNEL_SENDERS) === 0) {
    markClosed(channel);
    return true;
  }
  if (get(channel + at.CHANNEL_CAPACITY) !== 0) set(channel + at.CHANNEL_ALERT, someWait ? at.ALERT_SENDERS : 0);
  return false;
}

/**
 * Step: turns a blank record into a channel, and two blank descriptors into its first handles. A semaphore or a timer
 * has no `sender`. The cell of `receiver` holds the name and the schema, and moves to the channel.
 */
export function open(channel: i32, kind: i32, capacity: i32, sender: i32, receiver: i32, due: f64): i32 {
  const status = tryLockBoth(channel);
  if (status !== OK) return status;
  publish(channel + at.OWNER, 0);
  set(channel + at.KIND, kind);
  add(channel + at.CHANNEL_SERIAL, 1);
  set(channel + at.CHANNEL_RECEIVERS, 0);
  set(channel + at.CHANNEL_WATCHER_QUEUE, 0);
  set(channel + at.CHANNEL_SPARE, 0);
  set(channel + at.CHANNEL_AVAILABLE, capacity);
  moveCell(receiver + at.DESCRIPTOR_CELL, channel + at.CHANNEL_INFO);
  publishFloat(channel + at.CHANNEL_DUE, due);
  set(channel + at.CHANNEL_WAS_REPORTED, 0);
  set(channel + at.CHANNEL_FAILS_ON_ERROR, 0);
  set(channel + at.CHANNEL_SENT, 0);
  set(channel + at.CHANNEL_SEEN, 0);
  set(channel + at.CHANNEL_TAIL, channel + at.CHANNEL_FIRST_CELLS);
  set(channel + at.CHANNEL_TAIL_END, channel + at.CHANNEL_FIRST_CELLS_END);
  set(channel + at.CHANNEL_SEGMENT_BYTES, 0);
  set(channel + at.CHANNEL_CAPACITY, capacity);
  publish(channel + at.CHANNEL_IS_CLOSED, 0);
  set(channel + at.CHANNEL_RECEIVER_QUEUE, 0);
  set(channel + at.CHANNEL_SENDER_QUEUE, 0);
  set(channel + at.CHANNEL_SENDERS, 0);
  set(channel + at.CHANNEL_FIRST_CELLS + at.CELL_HEAD, 0);
  set(channel + at.CHANNEL_RECEIVED, 0);
  set(channel + at.CHANNEL_HEAD, channel + at.CHANNEL_FIRST_CELLS);
  set(channel + at.CHANNEL_HEAD_SEGMENT, 0);
  set(channel + at.CHANNEL_ALERT, 0);
  set(channel + at.CHANNEL_SENDER_FUTEX, 0);
  set(channel + at.CHANNEL_RECEIVER_FUTEX, 0);
  set(channel + at.CHANNEL_LOW_WATER, 0);
  set(channel + at.CHANNEL_SEGMENT_LIMIT, segmentLimit(capacity));
  if (sender !== 0) hold(channel, sender, at.SENDER_KIND);
  hold(channel, receiver, sender !== 0 ? at.RECEIVER_KIND : at.REFERENCE_KIND);
  unlockBoth(channel);
  return OK;
}

/** Step: makes a blank descriptor a second one like `descriptor`, which is a handle or a reference. */
export function duplicate(descriptor: i32, blank: i32): i32 {
  const channel = get(descriptor + at.DESCRIPTOR_CHANNEL);
  const status = tryLockBoth(channel);
  if (status !== OK) return status;
  hold(channel, blank, get(descriptor + at.KIND));
  unlockBoth(channel);
  return OK;
}

/** Whether a closed channel has calls to end, threads to wake or memory to free. A reply's sender mostly leaves none. */
function needsSettling(channel: i32): bool {
  const queued =
    get(channel + at.CHANNEL_SENDER_QUEUE) |
    get(channel + at.CHANNEL_RECEIVER_QUEUE) |
    get(channel + at.CHANNEL_WATCHER_QUEUE);
  const napping = observe(channel + at.CHANNEL_SENDER_FUTEX) | observe(channel + at.CHANNEL_RECEIVER_FUTEX);
  return (queued | napping) !== 0 || get(channel + at.CHANNEL_RECEIVERS) === 0;
}

/** Step: gives up a handle, a reference or a permit, which leaves its record blank. */
export function drop(descriptor: i32): i32 {
  const channel = get(descriptor + at.DESCRIPTOR_CHANNEL);
  let status = tryLockBoth(channel);
  if (status !== OK) return status;
  const kind = get(descriptor + at.KIND);
  const left = add(channel + countOf(kind), -1);
  set(descriptor + at.KIND, 0);
  if (kind === at.PERMIT_KIND) {
    add(channel + at.CHANNEL_AVAILABLE, get(descriptor + at.DESCRIPTOR_PERMITS));
    if (get(channel + at.CHANNEL_RECEIVER_QUEUE) !== 0) status = OK_UNSETTLED;
  } else if (kind === at.SENDER_KIND) reviewSenders(channel);
  else if (left === 0) markClosed(channel);
  if (left === 0 && get(channel + at.CHANNEL_IS_CLOSED) && needsSettling(channel)) status = OK_UNSETTLED;
  unlockBoth(channel);
  return status;
}

/** Step. */
export function close(channel: i32): i32 {
  const status = tryLockBoth(channel);
  if (status !== OK) return status;
  markClosed(channel);
  unlockBoth(channel);
  return OK_UNSETTLED;
}
