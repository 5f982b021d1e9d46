// A string is one byte, its length, and then its Latin-1 characters; or one of three marks, a length and its characters.

import { getBuiltinModule } from '#platform';
import { noteAllocation } from './allocation.js';
import type { Decoder } from './decoder.js';
import type { CopyBytes, Encoder } from './encoder.js';
import { BULK_BYTES, type Views } from './views.js';

const LATIN1 = 253;
/** Latin-1 that is known to be ASCII, which a browser can convert natively. */
const ASCII = 254;
/** UTF-16, since UTF-8 cannot hold a lone surrogate. */
const WIDE = 255;
/** Up to this length a loop beats a call into the runtime. */
export const LOOP_LENGTH = 32;
/** Room for any string that `putString` takes, or any other scalar. */
export const PUT_BYTES = LOOP_LENGTH + 1;
const UNROLLED_LENGTH = 12;
const CHUNK_LENGTH = 4096;
/** From this size on, a second copy of a string costs more than a `StringDecoder` does. */
const HUGE_BYTES = 2 ** 20;
/** V8 answers this at once for a string that it keeps in one byte a character. */
const WIDE_CHARACTER = /[^\0-\xff]/;

let textEncoder: InstanceType<typeof TextEncoder> | undefined;
let textDecoder: InstanceType<typeof TextDecoder> | undefined;
/** For each short length, an array to hand to `String.fromCharCode`. */
const codesByLength = Array.from({ length: LOOP_LENGTH + 1 }, (_, length) => new Array<number>(length).fill(0));

export function writeString(encoder: Encoder, text: string): void {
  const { length } = text;
  if (length > LOOP_LENGTH) {
    writeLong(encoder, text);
    return;
  }
  const at = encoder.claim(length + 1);
  if (putString(encoder, at, text) === 0) writeWideInLoop(encoder, text, at);
}

/** Writes a short string of Latin-1 at `at`, and returns where it ends. Returns 0 for any other string. */
export function putString({ data }: Encoder, at: number, text: string): number {
  const { length } = text;
  if (length > LOOP_LENGTH) return 0;
  let bits = 0;
  let i = 0;
  data.setUint8(at, length);
  for (; i < length - 1; i += 2) {
    const first = text.charCodeAt(i);
    const second = text.charCodeAt(i + 1);
    bits |= first | second;
    data.setUint16(at + 1 + i, first | (second << 8), true);
  }
  if (i < length) {
    const last = text.charCodeAt(i);
    bits |= last;
    data.setUint8(at + length, last);
  }
  return bits > 255 ? 0 : at + 1 + length;
}

function writeLong(encoder: Encoder, text: string): void {
  const start = encoder.length;
  if (encoder.views.text === undefined) {
    if (!writeAscii(encoder, text)) writeWideInLoop(encoder, text, start);
    return;
  }
  const isWide = beginLong(encoder, text);
  const size = isWide ? text.length * 2 : text.length;
  if (size >= BULK_BYTES && text === encoder.message) {
    encoder.writeLast(size, copier(text, isWide));
  } else {
    const at = encoder.claim(size);
    putNatively(encoder.views, at, text, isWide);
  }
}

function copier(text: string, isWide: boolean): CopyBytes {
  return (views, at) => putNatively(views, at, text, isWide);
}

function putNatively(views: Views, at: number, text: string, isWide: boolean): void {
  if (isWide) views.text?.ucs2Write(text, at, text.length * 2);
  else views.text?.latin1Write(text, at, text.length);
}

/** Writes what comes before the characters, and says whether they take two bytes each. */
function beginLong(encoder: Encoder, text: string): boolean {
  if (WIDE_CHARACTER.test(text)) {
    // The engine keeps the subject of the last match alive, so a large one is displaced.
    if (text.length >= BULK_BYTES) WIDE_CHARACTER.test('\u0100');
    beginWide(encoder, text);
    return true;
  }
  encoder.writeU8(LATIN1);
  encoder.writeU32(text.length);
  return false;
}

/** Node copies UTF-16 a second time unless it lies at an even address. */
function beginWide(encoder: Encoder, text: string): void {
  encoder.writeU8(WIDE);
  encoder.writeU32(text.length);
  encoder.align(2);
}

/** Returns false, with a part of `text` written, if it is not ASCII. */
function writeAscii(encoder: Encoder, text: string): boolean {
  encoder.writeU8(ASCII);
  encoder.writeU32(text.length);
  const at = encoder.claim(text.length);
  textEncoder ??= new TextEncoder();
  // With one byte for each, all the characters fit only if they are ASCII.
  return textEncoder.encodeInto(text, encoder.u8.subarray(at, encoder.length)).read === text.length;
}

/** Writes `text` over the attempt that began at `start`. */
function writeWideInLoop(encoder: Encoder, text: string, start: number): void {
  encoder.length = start;
  beginWide(encoder, text);
  const at = encoder.claim(text.length * 2);
  const { data } = encoder;
  for (let i = 0; i < text.length; i++) data.setUint16(at + i * 2, text.charCodeAt(i), true);
}

export function readString(decoder: Decoder): string {
  const length = decoder.readU8();
  return length >= LATIN1 ? readLong(decoder, length) : readShort(decoder, length);
}

/** Reads the characters that `putString` wrote. */
export function readShort(decoder: Decoder, length: number): string {
  const { u8 } = decoder;
  const at = decoder.skip(length);
  if (length <= UNROLLED_LENGTH) return readTiny(u8, at, length);
  const codes = codesByLength[length];
  for (let i = 0; i < length; i++) codes[i] = u8[at + i];
  return String.fromCharCode.apply(null, codes);
}

/** Ten characters take 11 ns as ten arguments, and 29 ns as an array. */
// biome-ignore format: a table reads best with a row to a line
function readTiny(b: Uint8Array, i: number, length: number): string {
  const of = String.fromCharCode;
  switch (length) {
    case 1: return of(b[i]);
    case 2: return of(b[i], b[i+1]);
    case 3: return of(b[i], b[i+1], b[i+2]);
    case 4: return of(b[i], b[i+1], b[i+2], b[i+3]);
    case 5: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4]);
    case 6: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5]);
    case 7: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6]);
    case 8: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7]);
    case 9: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8]);
    case 10: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9]);
    case 11: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10]);
    case 12: return of(b[i], b[i+1], b[i+2], b[i+3], b[i+4], b[i+5], b[i+6], b[i+7], b[i+8], b[i+9], b[i+10], b[i+11]);
    default: return '';
  }
}

function readLong(decoder: Decoder, mark: number): string {
  const length = decoder.readU32();
  if (mark === WIDE) decoder.skipPadding();
  const at = decoder.skip(mark === WIDE ? length * 2 : length);
  const native = decoder.views.text;
  if (native !== undefined && length > LOOP_LENGTH) {
    noteAllocation(decoder.at - at);
    if (decoder.at - at >= HUGE_BYTES) return readHuge(native.subarray(at, decoder.at), mark === WIDE);
    return mark === WIDE ? native.ucs2Slice(at, decoder.at) : native.latin1Slice(at, decoder.at);
  }
  if (mark !== ASCII) return readInLoop(decoder, at, length, mark === WIDE);
  textDecoder ??= new TextDecoder();
  // A browser's TextDecoder refuses shared memory, so it gets a copy.
  return textDecoder.decode(decoder.u8.slice(at, decoder.at));
}

/** Node 26 copies shared memory before a `Buffer` makes a string of it, but not before a `StringDecoder` does. */
function readHuge(bytes: Buffer, isWide: boolean): string {
  const encoding = isWide ? 'utf16le' : 'latin1';
  const builtin = getBuiltinModule('node:string_decoder') as typeof import('node:string_decoder') | undefined;
  return builtin === undefined ? bytes.toString(encoding) : new builtin.StringDecoder(encoding).end(bytes);
}

function readInLoop({ data, u8 }: Decoder, at: number, length: number, isWide: boolean): string {
  let text = '';
  for (let done = 0; done < length; done += CHUNK_LENGTH) {
    const count = Math.min(CHUNK_LENGTH, length - done);
    const codes = codesByLength[count] ?? new Array<number>(count);
    for (let i = 0; i < count; i++) codes[i] = isWide ? data.getUint16(at + (done + i) * 2, true) : u8[at + done + i];
    text += String.fromCharCode.apply(null, codes);
  }
  return text;
}
