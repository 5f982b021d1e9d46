// Finds line ends in bytes that are not decoded yet. In every encoding that we read, a code unit
// with the value of CR or LF is never part of another character. `bytes` begins on a code unit.
import type { Format } from './encoding.js';

export const LF = 10;
export const CR = 13;

/** Whether the code unit at `at` is `code`, which is below 256. */
export function isAt(bytes: Uint8Array, at: number, code: number, { unit, bigEndian }: Format): boolean {
  if (at < 0 || at + unit > bytes.length) return false;
  const lowest = bigEndian ? unit - 1 : 0;
  for (let i = 0; i < unit; i++) if (bytes[at + i] !== (i === lowest ? code : 0)) return false;
  return true;
}

/** Where the nearest code unit `code` begins, from the byte `from` in the given direction; or -1. */
function find(bytes: Uint8Array, code: number, from: number, direction: 1 | -1, format: Format): number {
  const { unit } = format;
  for (let at = from; at >= 0; at += direction) {
    at = direction === 1 ? bytes.indexOf(code, at) : bytes.lastIndexOf(code, at);
    if (at < 0 || unit === 1) return at;
    const start = at - (at % unit);
    if (isAt(bytes, start, code, format)) return start;
  }
  return -1;
}

/** The offset after the last CR or LF, or 0. */
export function afterLastEnd(bytes: Uint8Array, format: Format): number {
  const lf = find(bytes, LF, bytes.length - 1, -1, format);
  const afterLf = lf < 0 ? 0 : lf + format.unit;
  const cr = find(bytes.subarray(afterLf), CR, bytes.length - afterLf - 1, -1, format);
  return cr < 0 ? afterLf : afterLf + cr + format.unit;
}

/** Steps through the lines of a block. The last one need not have an end. */
export class LineCursor {
  /** The current line is `start` to `end`, and the next begins at `next`. */
  start = 0;
  end = 0;
  next: number;
  readonly #bytes: Uint8Array;
  readonly #format: Format;
  // The next of each kind is kept, or a text without CR would be searched to its end for every line.
  #cr = -1;
  #lf = -1;

  constructor(bytes: Uint8Array, format: Format, from = 0) {
    this.#bytes = bytes;
    this.#format = format;
    this.next = from;
  }

  /** False when there is no further line. */
  advance(): boolean {
    const { length } = this.#bytes;
    const { unit } = this.#format;
    if (this.next >= length) return false;
    this.start = this.next;
    if (this.#cr < this.start) this.#cr = this.#find(CR);
    if (this.#lf < this.start) this.#lf = this.#find(LF);
    this.end = Math.min(this.#cr, this.#lf);
    this.next = Math.min(length, (this.#lf === this.end + unit ? this.#lf : this.end) + unit);
    return true;
  }

  /** Passes `count` lines, or all that are left. Returns how many. */
  skip(count: number): number {
    let skipped = 0;
    while (skipped < count && this.advance()) skipped++;
    return skipped;
  }

  #find(code: number): number {
    const at = find(this.#bytes, code, this.start, 1, this.#format);
    return at < 0 ? this.#bytes.length : at;
  }
}
