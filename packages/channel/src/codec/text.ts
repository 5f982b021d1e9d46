// A string is one byte, its length, and then its Latin-1 characters; or one of two marks, a length and its characters.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';

const LONG_ASCII = 254;
/** UTF-16, since UTF-8 cannot hold a lone surrogate. */
const WIDE = 255;
/** Up to this length a loop beats a call into the runtime. */
const LOOP_LENGTH = 32;
/** Room for any string that `putString` takes, or any other scalar. */
export const PUT_BYTES = LOOP_LENGTH + 1;
const UNROLLED_LENGTH = 12;
const CHUNK_LENGTH = 4096;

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
  if (putString(encoder, at, text) === 0) writeWide(encoder, text, at);
}

/** Writes a short string of Latin-1 at `at`, and returns where it ends. Returns 0 for any other string. */
export function putString({ u8 }: Encoder, at: number, text: string): number {
  const { length } = text;
  if (length > LOOP_LENGTH) return 0;
  let bits = 0;
  u8[at] = length;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    bits |= code;
    u8[at + 1 + i] = code;
  }
  return bits > 255 ? 0 : at + 1 + length;
}

function writeLong(encoder: Encoder, text: string): void {
  const start = encoder.length;
  encoder.writeU8(LONG_ASCII);
  encoder.writeU32(text.length);
  // With room to spare for one more character, the UTF-8 is as long as the string only if that is ASCII.
  const room = text.length + 4;
  const at = encoder.claim(room);
  encoder.length = at + text.length;
  const written = encoder.views.text?.write(text, at, room, 'utf8') ?? encode(text, encoder.u8.subarray(at, at + room));
  if (written !== text.length) writeWide(encoder, text, start);
}

function encode(text: string, room: Uint8Array): number {
  textEncoder ??= new TextEncoder();
  return textEncoder.encodeInto(text, room).written;
}

/** Writes `text` over the attempt that began at `start`. */
function writeWide(encoder: Encoder, text: string, start: number): void {
  encoder.length = start;
  encoder.writeU8(WIDE);
  encoder.writeU32(text.length);
  const at = encoder.claim(text.length * 2);
  const { data, text: native } = encoder.views;
  if (native !== undefined && text.length > LOOP_LENGTH) native.write(text, at, text.length * 2, 'utf16le');
  else for (let i = 0; i < text.length; i++) data.setUint16(at + i * 2, text.charCodeAt(i), true);
}

export function readString(decoder: Decoder): string {
  const length = decoder.readU8();
  if (length >= LONG_ASCII) return length === WIDE ? readWide(decoder) : readLong(decoder);
  const at = decoder.skip(length);
  return length <= UNROLLED_LENGTH ? readTiny(decoder.u8, at, length) : readShort(decoder.u8, at, length);
}

function readShort(u8: Uint8Array, at: number, length: number): string {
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

function readLong(decoder: Decoder): string {
  const at = decoder.skip(decoder.readU32());
  const native = decoder.views.text;
  if (native !== undefined) return native.toString('latin1', at, decoder.at);
  textDecoder ??= new TextDecoder();
  // A browser's TextDecoder refuses shared memory, so it gets a copy.
  return textDecoder.decode(decoder.u8.slice(at, decoder.at));
}

function readWide(decoder: Decoder): string {
  const length = decoder.readU32();
  const at = decoder.skip(length * 2);
  const { data, text: native } = decoder.views;
  if (native !== undefined && length > LOOP_LENGTH) return native.toString('utf16le', at, decoder.at);
  let text = '';
  for (let done = 0; done < length; done += CHUNK_LENGTH) {
    const count = Math.min(CHUNK_LENGTH, length - done);
    const codes = codesByLength[count] ?? new Array<number>(count);
    for (let i = 0; i < count; i++) codes[i] = data.getUint16(at + (done + i) * 2, true);
    text += String.fromCharCode.apply(null, codes);
  }
  return text;
}

export function writeBigInt(encoder: Encoder, value: bigint): void {
  const fits = BigInt.asIntN(64, value) === value;
  encoder.writeU8(fits ? 1 : 0);
  if (fits) {
    const at = encoder.claim(8);
    encoder.data.setBigInt64(at, value, true);
  } else {
    // Hexadecimal converts in linear time; decimal does not.
    writeString(encoder, value.toString(16));
  }
}

export function readBigInt(decoder: Decoder): bigint {
  if (decoder.readU8() === 1) return decoder.data.getBigInt64(decoder.skip(8), true);
  const digits = readString(decoder);
  return digits.startsWith('-') ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
}
