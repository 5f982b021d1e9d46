// Sending: straight to the first waiting receiver, or else into the buffer.
import { append, bytesAtTail, extend, room } from './buffer';
import { cellBytes, moveCell, spend } from './cells';
import {
  BLOCKED,
  CHANNEL_CAPACITY,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENT,
  CHANNEL_SERIAL,
  CLOSED,
  ENTRY_CELL,
  ENTRY_CURSOR,
  ENTRY_END,
  MAX_CELL_BYTES,
  OK,
  SEND_LOCK,
  SMALL_CELL_BYTES,
  THREAD_OUTBOX,
} from './layout';
import { tryLock, unlock } from './lock';
import { add, get, observe } from './memory';
import { me } from './threads';
import { claim, finish, serve } from './waiters';

/** How many bytes of cells the last `put` sent. */
let sentBytes = 0;

/** Sends the cell, or up to `run` cells if that many numbers begin there. */
export function put(channel: i32, cell: i32, run: i32): i32 {
  if (get(channel + CHANNEL_IS_CLOSED)) return CLOSED;
  const bytes = cellBytes(cell);
  const receiver = get(channel + CHANNEL_RECEIVER_QUEUE);
  if (receiver !== 0) {
    const status = claim(receiver);
    if (status !== OK) return status;
    moveCell(cell, receiver + ENTRY_CELL);
    serve(receiver, OK);
    sentBytes = bytes;
    return OK;
  }
  if (get(channel + CHANNEL_SENDER_QUEUE) !== 0) return BLOCKED;
  let count = min(run, room(channel, run));
  if (count <= 0) return BLOCKED;
  if (bytesAtTail(channel) < bytes) return extend(channel);
  if (run > 1) count = min(count, bytesAtTail(channel) / SMALL_CELL_BYTES);
  sentBytes = bytes * count;
  append(channel, cell, sentBytes, count);
  spend(cell);
  return OK;
}

/** Step: sends the cell in the outbox. */
export function send(channel: i32): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = put(channel, me + THREAD_OUTBOX, 1);
  unlock(channel + SEND_LOCK);
  return finish(status);
}

/** Step: sends the next cell of an entry that is in no queue, or several if all are numbers. The caller may have no handle. */
export function offer(channel: i32, serial: i32, entry: i32, areNumbers: bool): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  const cell = get(entry + ENTRY_CURSOR);
  const run = areNumbers ? min(get(entry + ENTRY_END) - cell, MAX_CELL_BYTES) / SMALL_CELL_BYTES : 1;
  status = get(channel + CHANNEL_SERIAL) === serial ? put(channel, cell, run) : CLOSED;
  if (status === OK) add(entry + ENTRY_CURSOR, sentBytes);
  unlock(channel + SEND_LOCK);
  return finish(status);
}

/** A guess, taken without a lock, at whether a send would end the wait. */
export function maySend(channel: i32): bool {
  if (observe(channel + CHANNEL_IS_CLOSED) | observe(channel + CHANNEL_RECEIVER_QUEUE)) return true;
  return observe(channel + CHANNEL_SENT) - observe(channel + CHANNEL_RECEIVED) < get(channel + CHANNEL_CAPACITY);
}
