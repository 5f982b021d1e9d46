// Reads a region of a text as blocks of whole lines. A region owns the lines that *begin* in it,
// so a file can be divided at any code unit, by a thread that has not read it.
import { allocate, readFileAt, searchable } from '#platform';
import type { Format } from './encoding.js';
import { afterLastEnd, CR, isAt, LineCursor } from './line-ends.js';

/** Larger strings fall into V8's large-object space: at 256 KiB the histogram took twice as long. */
const BLOCK_BYTES = 64 * 1024;
/** Enough to finish most lines that run over the end of a region. */
const OVERHANG_BYTES = 4096;

export interface Region {
  /** A file descriptor, or the text itself. */
  store: number | Uint8Array;
  format: Format;
  start: number;
  end: number;
  /** Whether a line is known to begin at `start`. */
  aligned: boolean;
}

export interface Block {
  at: number;
  /** Valid only until this thread next reads a block. */
  bytes: Uint8Array;
}

const scratch = allocate(BLOCK_BYTES);

/** `size` bytes from `at`; fewer only at the end of the text. */
function read(store: Region['store'], at: number, size: number): Uint8Array {
  if (typeof store !== 'number') return searchable(store).subarray(at, at + size);
  const buffer = size <= scratch.length ? scratch : allocate(size);
  let length = 0;
  while (length < size) {
    const count = readFileAt(store, buffer, length, size - length, at + length);
    if (count === 0) break;
    length += count;
  }
  return buffer.subarray(0, length);
}

/** Where the region's first line begins: at or past its end if it has none. */
function firstLine({ store, format, start, end }: Region): number {
  const { unit } = format;
  for (let at = start - unit, size = OVERHANG_BYTES; at < end; at += size - unit, size = BLOCK_BYTES) {
    const bytes = read(store, at, size);
    const cursor = new LineCursor(bytes, format);
    cursor.advance();
    // The last unit is read again, as it may be the first half of a CRLF.
    if (cursor.end < size - unit) return at + cursor.next;
  }
  return end;
}

/** Whole lines from `at`. If the first is too long, just enough of it to show that. */
function blockAt({ store, format, end }: Region, at: number): Uint8Array {
  const { unit, maxLineBytes } = format;
  const owned = Math.ceil((end - at) / unit) * unit;
  for (let size = Math.min(BLOCK_BYTES, owned + OVERHANG_BYTES); ; size *= 2) {
    let bytes = read(store, at, size);
    const isLast = bytes.length < size;
    if (!isLast) {
      const mayBeHalf = isAt(bytes, size - unit, CR, format);
      const whole = afterLastEnd(mayBeHalf ? bytes.subarray(0, size - unit) : bytes, format);
      if (whole === 0 && size - unit > maxLineBytes) return bytes;
      if (whole === 0) continue;
      bytes = bytes.subarray(0, whole);
    }
    if (bytes.length <= owned) return bytes;
    const cursor = new LineCursor(bytes, format, owned - unit);
    cursor.advance();
    return bytes.subarray(0, cursor.next);
  }
}

export function* blocksOf(region: Region): Generator<Block> {
  for (let at = region.aligned ? region.start : firstLine(region); at < region.end; ) {
    const bytes = blockAt(region, at);
    if (bytes.length === 0) return;
    yield { at, bytes };
    at += bytes.length;
  }
}

/** Passes up to `count` lines. Returns how many there were, and where the next one begins. */
export function skipLines(region: Region, count: number): { skipped: number; next: number } {
  let skipped = 0;
  for (const { at, bytes } of blocksOf(region)) {
    const cursor = new LineCursor(bytes, region.format);
    skipped += cursor.skip(count - skipped);
    if (skipped === count) return { skipped, next: Math.min(region.end, at + cursor.next) };
  }
  return { skipped, next: region.end };
}
