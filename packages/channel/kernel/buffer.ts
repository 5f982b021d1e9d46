// A channel's buffer: cells in a chain of segments. Senders append at the tail under the send lock while receivers
// take from the head under the receive lock. The two meet only at a cell's head, which is published last.
import { allocate, free, sizeOf } from './blocks';
import { copyBody } from './cells';
import {
  AGAIN,
  BLOCK_HEAD_BYTES,
  CELL_BODY,
  CELL_HEAD,
  CHANNEL_CAPACITY,
  CHANNEL_HEAD,
  CHANNEL_HEAD_SEGMENT,
  CHANNEL_RECEIVED,
  CHANNEL_SEEN,
  CHANNEL_SEGMENT_BYTES,
  CHANNEL_SEGMENT_LIMIT,
  CHANNEL_SENT,
  CHANNEL_SPARE,
  CHANNEL_TAIL,
  CHANNEL_TAIL_END,
  HEAP_LOCK,
  JUMP_CELL,
  NO_MEMORY,
  OK,
  SMALL_CELL_BYTES,
} from './layout';
import { tryLock, unlock } from './lock';
import { add, exchange, get, observe, publish, release, set, swap } from './memory';
import { inbox } from './threads';
import { writeAhead } from './write-ahead';

/** Fits the largest cell, the jump after it and the block's head. */
const FIRST_SEGMENT_BYTES = 512;
const MAX_SEGMENT_BYTES = 32768;

/** Small enough for many channels, and large enough that two segments in turn spare a busy one the allocator. */
export function segmentLimit(capacity: i32): i32 {
  if (capacity === 0) return 0;
  return capacity >= 512 ? MAX_SEGMENT_BYTES : max(FIRST_SEGMENT_BYTES, 64 << (32 - clz(capacity - 1)));
}

/** How many more messages fit. The receivers' cache line is read only if fewer than `wanted` are known to. */
export function room(channel: i32, wanted: i32): i32 {
  const limit = get(channel + CHANNEL_CAPACITY) - get(channel + CHANNEL_SENT);
  if (limit + get(channel + CHANNEL_SEEN) < wanted) set(channel + CHANNEL_SEEN, observe(channel + CHANNEL_RECEIVED));
  return limit + get(channel + CHANNEL_SEEN);
}

export function bytesAtTail(channel: i32): i32 {
  return get(channel + CHANNEL_TAIL_END) - get(channel + CHANNEL_TAIL);
}

/** Moves the tail to a new segment. */
export function extend(channel: i32): i32 {
  const doubled = max(FIRST_SEGMENT_BYTES, get(channel + CHANNEL_SEGMENT_BYTES) * 2);
  const bytes = min(doubled, get(channel + CHANNEL_SEGMENT_LIMIT));
  let segment = swap(channel + CHANNEL_SPARE, 0);
  if (segment === 0) {
    const status = tryLock(HEAP_LOCK);
    if (status !== OK) return status;
    segment = allocate(bytes - BLOCK_HEAD_BYTES);
    unlock(HEAP_LOCK);
    if (segment === 0) return NO_MEMORY;
  }
  const jump = get(channel + CHANNEL_TAIL);
  set(segment + CELL_HEAD, 0);
  set(channel + CHANNEL_TAIL, segment);
  set(channel + CHANNEL_TAIL_END, segment + bytes - BLOCK_HEAD_BYTES - SMALL_CELL_BYTES);
  set(channel + CHANNEL_SEGMENT_BYTES, bytes);
  set(jump + CELL_BODY, segment);
  publish(jump + CELL_HEAD, JUMP_CELL);
  return AGAIN;
}

/** Appends `count` cells of `bytes` in all, for which there is room. */
export function append(channel: i32, from: i32, bytes: i32, count: i32): void {
  const tail = get(channel + CHANNEL_TAIL);
  copyBody(from, tail, bytes);
  set(tail + bytes + CELL_HEAD, 0);
  set(channel + CHANNEL_TAIL, tail + bytes);
  add(channel + CHANNEL_SENT, count);
  release(tail + CELL_HEAD, get(from + CELL_HEAD));
  writeAhead(channel, tail, tail + bytes);
}

/** The head of the first cell, or 0 if the buffer is empty. */
export function firstHead(channel: i32): i32 {
  return observe(get(channel + CHANNEL_HEAD) + CELL_HEAD);
}

/** Moves the first `count` cells, of `bytes` in all, to the inbox. */
export function shift(channel: i32, head: i32, bytes: i32, count: i32): void {
  const cell = get(channel + CHANNEL_HEAD);
  copyBody(cell, inbox(), bytes);
  set(inbox() + CELL_HEAD, head);
  set(channel + CHANNEL_HEAD, cell + bytes);
  add(channel + CHANNEL_RECEIVED, count);
}

/** Frees the segment that `field` points to. */
export function freeSegment(field: i32): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  free(get(field));
  unlock(HEAP_LOCK);
  set(field, 0);
  return AGAIN;
}

/** Moves the head over a jump, and gives up the segment behind it. */
export function followJump(channel: i32): i32 {
  const next = get(get(channel + CHANNEL_HEAD) + CELL_BODY);
  const drained = get(channel + CHANNEL_HEAD_SEGMENT);
  if (drained !== 0) {
    const isFullSize = sizeOf(drained) === get(channel + CHANNEL_SEGMENT_LIMIT);
    if (!isFullSize || exchange(channel + CHANNEL_SPARE, 0, drained) !== 0) {
      const status = freeSegment(channel + CHANNEL_HEAD_SEGMENT);
      if (status !== AGAIN) return status;
    }
  }
  set(channel + CHANNEL_HEAD, next);
  set(channel + CHANNEL_HEAD_SEGMENT, next);
  return AGAIN;
}
