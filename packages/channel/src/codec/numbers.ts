// A number is a tag, and then four bytes if it is a small integer or eight if not.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { readString, writeString } from './strings.js';

export const INT32 = 0;
export const FLOAT64 = 1;
export const INT32_BYTES = 5;

export function writeNumber(encoder: Encoder, value: number): void {
  if ((value | 0) === value && !Object.is(value, -0)) {
    const at = encoder.claim(INT32_BYTES);
    encoder.u8[at] = INT32;
    encoder.data.setInt32(at + 1, value, true);
  } else {
    const at = encoder.claim(9);
    encoder.u8[at] = FLOAT64;
    encoder.data.setFloat64(at + 1, value, true);
  }
}

export function readNumber(decoder: Decoder, tag: number): number {
  return tag === INT32 ? decoder.readU32() | 0 : decoder.readF64();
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
