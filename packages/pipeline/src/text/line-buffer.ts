import { badArgument } from '@sluice/channel/internal';
import { allocate, encodeUtf8 } from '#platform';
import { BATCH_BYTES, type Batch } from '../run/batch.js';
import type { Store } from '../run/prefetch.js';
import { type Format, formatOf, mayGrowIntoMark, readMark } from './encoding.js';
import { afterLastEnd, CR, isAt, LF, LineCursor } from './line-ends.js';

/** Gathers the chunks of a stream, and gives them out as blocks of whole lines, counted but not decoded. */
export class LineBuffer implements Store<unknown> {
  /** The lines given out. */
  count = 0;
  #format: Format;
  #hasFormat = false;
  #bytes = allocate(0);
  #length = 0;
  /** Up to here the bytes are whole lines; up to there they have been searched for line ends. */
  #whole = 0;
  #searched = 0;
  /** Bytes dropped since the last block, which progress must still count. */
  #dropped = 0;
  /** The last block ended in CR. It went out at once, so an LF that follows belongs to no line. */
  #isAfterCr = false;
  /** The first half of a surrogate pair, at the end of a string. */
  #halfPair = '';

  constructor(format: Format) {
    this.#format = format;
  }

  add(chunk: unknown): void {
    const bytes = typeof chunk === 'string' ? this.#encode(chunk) : chunk;
    if (!ArrayBuffer.isView(bytes)) throw badArgument('Each chunk of the stream', 'bytes or a string', chunk);
    const needed = this.#length + bytes.byteLength;
    if (needed > this.#bytes.length) this.#move(Math.max(needed, 2 * this.#length, 2 * BATCH_BYTES));
    // Copied now, as the stream may fill the same buffer again.
    this.#bytes.set(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength), this.#length);
    this.#length = needed;
    if (this.#hasFormat || !mayGrowIntoMark(this.#filled())) this.#search();
  }

  level(): 'empty' | 'some' | 'full' {
    return this.#whole === 0 ? 'empty' : this.#whole < BATCH_BYTES ? 'some' : 'full';
  }

  /** The stream has ended well, so what is left is a last line without an end. */
  finish(): void {
    if (this.#halfPair !== '') this.add(encodeUtf8(this.#halfPair));
    this.#halfPair = '';
    this.#search();
    this.#whole = this.#length;
  }

  /** The whole lines so far. Undefined if there is nothing to tell. */
  take(): Batch | undefined {
    const format = this.#format;
    const end = this.#whole;
    const weight = end + this.#dropped;
    if (weight === 0) return undefined;
    const store = allocate(end);
    store.set(this.#bytes.subarray(0, end));
    const count = new LineCursor(store, format).skip(Infinity);
    this.#remove(end);
    this.#whole = this.#dropped = 0;
    if (end > 0) this.#isAfterCr = isAt(store, end - format.unit, CR, format);
    if (this.#bytes.length > 8 * BATCH_BYTES && this.#length < BATCH_BYTES) this.#move(2 * BATCH_BYTES);
    this.count += count;
    const content = { kind: 'text', store, format, start: 0, end, aligned: true } as const;
    return { content, count, origins: this.count - count, weight };
  }

  #encode(chunk: string): Uint8Array {
    if (!this.#hasFormat && this.#length === 0) this.#format = formatOf('utf-8', this.#format.maxLineBytes);
    if (this.#format.encoding !== 'utf-8') {
      throw badArgument(`Each chunk of a stream that began with ${this.#format.encoding}`, 'bytes', chunk);
    }
    const text = this.#halfPair + chunk;
    const cut = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800 ? text.length - 1 : text.length;
    this.#halfPair = text.slice(cut);
    return encodeUtf8(text.slice(0, cut));
  }

  #search(): void {
    if (!this.#hasFormat) {
      const { format, length } = readMark(this.#filled(), this.#format);
      this.#format = format;
      this.#hasFormat = true;
      this.#drop(length);
    }
    const { unit, maxLineBytes } = this.#format;
    if (this.#isAfterCr && this.#length >= unit) {
      if (isAt(this.#filled(), 0, LF, this.#format)) this.#drop(unit);
      this.#isAfterCr = false;
    }
    const end = this.#length - (this.#length % unit);
    const found = afterLastEnd(this.#bytes.subarray(this.#searched, end), this.#format);
    if (found > 0) this.#whole = this.#searched + found;
    this.#searched = end;
    // A line that is too long goes out as it is. Its thread refuses it, in its place among the others.
    if (end - this.#whole > maxLineBytes) this.#whole = end;
  }

  #filled(): Uint8Array {
    return this.#bytes.subarray(0, this.#length);
  }

  #drop(count: number): void {
    this.#remove(count);
    this.#dropped += count;
  }

  #remove(count: number): void {
    this.#bytes.copyWithin(0, count, this.#length);
    this.#length -= count;
    this.#searched = Math.max(0, this.#searched - count);
  }

  #move(size: number): void {
    const bytes = allocate(size);
    bytes.set(this.#filled());
    this.#bytes = bytes;
  }
}
