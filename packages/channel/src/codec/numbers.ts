// A number is a tag, and then four bytes if it is a small integer or eight if not.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { readString, writeString } from './strings.js';
import { FLOAT64, INT32 } from './tags.js';

export const INT32_BYTES = 5;
export const FLOAT64_BYTES = 9;

export function writeNumber(encoder: Encoder, value: number): void {
  const at = encoder.reserve(FLOAT64_BYTES);
  encoder.length = putNumber(encoder.data, at, value);
}

/** Writes a number at `at`, and returns where it ends. */
export function putNumber(data: DataView, at: number, value: number): number {
  // Once `setInt32` has been given a whole number that V8 keeps as a double, Node 26 no longer compiles it in place.
  const whole = value | 0;
  if (whole === value && (whole !== 0 || !Object.is(value, -0))) {
    data.setUint8(at, INT32);
    data.setInt32(at + 1, whole, true);
    return at + INT32_BYTES;
  }
  data.setUint8(at, FLOAT64);
  data.setFloat64(at + 1, value, true);
  return at + FLOAT64_BYTES;
}

/** Reads the number that is next, which has this tag. */
export function readNumber(decoder: Decoder, tag: number): number {
  const { at, data } = decoder;
  decoder.at = at + (tag === INT32 ? INT32_BYTES : FLOAT64_BYTES);
  return tag === INT32 ? data.getInt32(at + 1, true) : data.getFloat64(at + 1, true);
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
