// A prefetch for senders, since WebAssembly has none. Taking a lock waits for the thread's earlier stores, and so for
// each cache line that a receiver's core still holds. A sender that touches many lines in one step waits once for all.
// Reading ahead in the same way slows small channels, as it takes those lines back.
import { CHANNEL_TAIL_END } from './layout';
import { get, set } from './memory';

const LINE_BYTES = 64;
const STRETCH_BYTES = 16 * LINE_BYTES;

function writeFourLines(after: i32): void {
  set(after + LINE_BYTES, 0);
  set(after + 2 * LINE_BYTES, 0);
  set(after + 3 * LINE_BYTES, 0);
  set(after + 4 * LINE_BYTES, 0);
}

/**
 * Claims a stretch of cache lines whenever the tail has entered a new one. Under the send lock, what lies between the
 * tail and the segment's end belongs to no message.
 */
export function writeAhead(channel: i32, oldTail: i32, tail: i32): void {
  if ((oldTail ^ tail) < STRETCH_BYTES || get(channel + CHANNEL_TAIL_END) - tail < STRETCH_BYTES) return;
  writeFourLines(tail);
  writeFourLines(tail + 4 * LINE_BYTES);
  writeFourLines(tail + 8 * LINE_BYTES);
  writeFourLines(tail + 12 * LINE_BYTES);
}
