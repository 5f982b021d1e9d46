// Closing a channel with a reason. The reason stays in the channel's record until that is freed.
import { moveCell } from './cells';
import {
  CELL_HEAD,
  CHANNEL_IS_CLOSED,
  CHANNEL_REASON,
  CHANNEL_SENDERS,
  CHANNEL_SERIAL,
  CLOSED,
  CLOSED_BY_FAILURE,
  ENTRY_PINNED_CHANNEL,
  OK,
  PAYLOAD_CELL,
} from './layout';
import { markClosed } from './lifetime';
import { tryLockBoth, unlockBoth } from './lock';
import { add, get, publish, set } from './memory';

export function hasFailed(channel: i32): bool {
  return get(channel + CHANNEL_IS_CLOSED) === CLOSED_BY_FAILURE;
}

/**
 * Step: closes an open channel, and moves the payload of `cell` there as the reason, if it has one. The channel must
 * then be settled. CLOSED if it was closed already. The caller may have no handle.
 */
export function fail(channel: i32, serial: i32, cell: i32): i32 {
  const status = tryLockBoth(channel);
  if (status !== OK) return status;
  const isOpen = get(channel + CHANNEL_SERIAL) === serial && !get(channel + CHANNEL_IS_CLOSED);
  if (isOpen) {
    if (get(cell + CELL_HEAD) === PAYLOAD_CELL) moveCell(cell, channel + CHANNEL_REASON);
    else set(channel + CHANNEL_REASON + CELL_HEAD, 0);
    publish(channel + CHANNEL_IS_CLOSED, CLOSED_BY_FAILURE);
    markClosed(channel);
  }
  unlockBoth(channel);
  return isOpen ? OK : CLOSED;
}

/**
 * Keeps a failed channel's record for a call that is about to be woken. The call may have no handle, as when it waits
 * on a signal, and all handles may be dropped before it has read the reason. A record with senders is not freed.
 */
export function pin(channel: i32, entry: i32): void {
  add(channel + CHANNEL_SENDERS, 1);
  set(entry + ENTRY_PINNED_CHANNEL, channel);
}

/** Step: undoes `pin`. The channel must then be settled. */
export function unpin(entry: i32): i32 {
  const channel = get(entry + ENTRY_PINNED_CHANNEL);
  const status = tryLockBoth(channel);
  if (status !== OK) return status;
  add(channel + CHANNEL_SENDERS, -1);
  set(entry + ENTRY_PINNED_CHANNEL, 0);
  unlockBoth(channel);
  return OK;
}
