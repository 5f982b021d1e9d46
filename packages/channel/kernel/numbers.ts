// Fast paths for a number, when no call waits and the segment has room. Each does what `send` or `receive` would,
// without the outbox or the inbox, or else nothing.
import { bytesAtTail, room } from './buffer';
import {
  ALERT_SENDERS,
  CELL_BODY,
  CELL_HEAD,
  CELL_RESOURCES,
  CHANNEL_ALERT,
  CHANNEL_HEAD,
  CHANNEL_IS_CLOSED,
  CHANNEL_LOW_WATER,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENT,
  CHANNEL_TAIL,
  NUMBER_CELL,
  OK,
  RECV_LOCK,
  SEND_LOCK,
  SMALL_CELL_BYTES,
} from './layout';
import { tryLock, unlock } from './lock';
import { add, get, getFloat, observe, release, set, setFloat } from './memory';
import { writeAhead } from './write-ahead';

/** Step: true if it sent the number. */
export function sendNumber(channel: i32, value: f64): bool {
  if (tryLock(channel + SEND_LOCK) !== OK) return false;
  const hindrances =
    get(channel + CHANNEL_IS_CLOSED) | get(channel + CHANNEL_RECEIVER_QUEUE) | get(channel + CHANNEL_SENDER_QUEUE);
  const fits = hindrances === 0 && bytesAtTail(channel) >= SMALL_CELL_BYTES && room(channel, 1) > 0;
  if (fits) {
    const tail = get(channel + CHANNEL_TAIL);
    add(channel + CHANNEL_SENT, 1);
    set(channel + CHANNEL_TAIL, tail + SMALL_CELL_BYTES);
    set(tail + CELL_RESOURCES, 0);
    setFloat(tail + CELL_BODY, value);
    set(tail + SMALL_CELL_BYTES + CELL_HEAD, 0);
    release(tail + CELL_HEAD, NUMBER_CELL);
    writeAhead(channel, tail, tail + SMALL_CELL_BYTES);
  }
  unlock(channel + SEND_LOCK);
  return fits;
}

/** Step: the number that it received, or NaN. A message that is NaN is left for `receive`. */
export function receiveNumber(channel: i32): f64 {
  let value: f64 = NaN;
  if (tryLock(channel + RECV_LOCK) !== OK) return value;
  const cell = get(channel + CHANNEL_HEAD);
  const received = get(channel + CHANNEL_RECEIVED) + 1;
  const isPlain = get(channel + CHANNEL_ALERT) !== ALERT_SENDERS && received !== get(channel + CHANNEL_LOW_WATER);
  if (observe(cell + CELL_HEAD) === NUMBER_CELL && isPlain) {
    value = getFloat(cell + CELL_BODY);
    // Only NaN fails this.
    if (value <= Infinity) {
      set(channel + CHANNEL_RECEIVED, received);
      set(channel + CHANNEL_HEAD, cell + SMALL_CELL_BYTES);
    }
  }
  unlock(channel + RECV_LOCK);
  return value;
}
