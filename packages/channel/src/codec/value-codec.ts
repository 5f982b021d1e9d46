// The codec of a channel without a schema. Each value is a tag and what that tag calls for. An object met again is
// written as the distance back to it, and its tag is marked, so the reader keeps track of no other objects.
import type { Codec } from './codec.js';
import { isDense, readDenseArray, readSparseArray, writeDenseArray, writeSparseArray } from './collections.js';
import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { kindOf, kinds } from './instances.js';
import type { Kind } from './kind.js';
import { objectReader, writeObject } from './objects.js';
import { builtinName, inheritsNothing } from './realms.js';
import { checkDepth, explain, Refusal } from './refusal.js';
import { readBigInt, readString, writeBigInt, writeString } from './text.js';

const INT32 = 0;
const FLOAT64 = 1;
const STRING = 2;
const TRUE = 3;
const FALSE = 4;
const UNDEFINED = 5;
const NULL = 6;
const BIGINT = 7;
const REFERENCE = 8;
const OBJECT = 9;
const DENSE_ARRAY = 10;
const SPARSE_ARRAY = 11;
const FIRST_KIND = 12;
/** Added to the tag of an object that a later reference points to. */
const SHARED = 128;

/** Carries any value that can cross threads. */
export const valueCodec: Codec = {
  write(encoder, value) {
    try {
      writeValue(encoder, value, 0);
    } catch (thrown) {
      throw explain(thrown);
    } finally {
      encoder.seen.clear();
    }
  },
  read(decoder) {
    const value = readValue(decoder);
    decoder.shared = undefined;
    return value;
  },
};

/** Writes a value that lies inside `depth` containers. Throws a `Refusal` if it cannot be sent. */
export function writeValue(encoder: Encoder, value: unknown, depth: number): void {
  if (typeof value === 'number') {
    writeNumber(encoder, value);
  } else if (typeof value === 'string') {
    encoder.writeU8(STRING);
    writeString(encoder, value);
  } else if (typeof value === 'boolean') {
    encoder.writeU8(value ? TRUE : FALSE);
  } else if (typeof value === 'object' && value !== null) {
    beginComposite(encoder, value, depth)(encoder, value as never, depth + 1, writeValue);
  } else {
    writeRarePrimitive(encoder, value);
  }
}

function writeNumber(encoder: Encoder, value: number): void {
  if ((value | 0) === value && !Object.is(value, -0)) {
    const at = encoder.claim(5);
    encoder.u8[at] = INT32;
    encoder.data.setInt32(at + 1, value, true);
  } else {
    const at = encoder.claim(9);
    encoder.u8[at] = FLOAT64;
    encoder.data.setFloat64(at + 1, value, true);
  }
}

function writeRarePrimitive(encoder: Encoder, value: unknown): void {
  if (typeof value === 'function') {
    throw new Refusal('It is a function, which cannot cross threads. Send data that tells the receiver what to do.');
  }
  if (typeof value === 'symbol') throw new Refusal('It is a symbol, which cannot cross threads. Send a string.');
  if (typeof value === 'bigint') {
    encoder.writeU8(BIGINT);
    writeBigInt(encoder, value);
  } else {
    encoder.writeU8(value === null ? NULL : UNDEFINED);
  }
}

/**
 * Writes the tag, and returns the function for the rest. Calling it from here would take a third stack frame for each
 * level, and 2,000 levels would not fit in the main thread's stack.
 */
function beginComposite(encoder: Encoder, value: object, depth: number): Kind['write'] {
  const earlier = encoder.seen.visit(value, encoder.length);
  if (earlier >= 0) return beginReference(encoder, earlier);
  const prototype: object | null = Object.getPrototypeOf(value);
  if (
    Array.isArray(value) &&
    (prototype === Array.prototype || prototype === null || builtinName(prototype) === 'Array')
  ) {
    checkDepth(depth);
    const dense = isDense(value);
    encoder.writeU8(dense ? DENSE_ARRAY : SPARSE_ARRAY);
    return dense ? writeDenseArray : writeSparseArray;
  }
  if (prototype === Object.prototype || inheritsNothing(prototype)) {
    checkDepth(depth);
    encoder.writeU8(OBJECT);
    return writeObject;
  }
  const kind = kindOf(encoder, value, prototype as object);
  if (kind.nests) checkDepth(depth);
  encoder.writeU8(FIRST_KIND + kind.index);
  return kind.write;
}

function beginReference(encoder: Encoder, earlier: number): Kind['write'] {
  const distance = encoder.length - earlier;
  encoder.u8[earlier] |= SHARED;
  encoder.writeU8(REFERENCE);
  encoder.writeU32(distance);
  return writeNothing;
}

function writeNothing(): void {}

export function readValue(decoder: Decoder): unknown {
  const tag = decoder.readU8();
  if (tag === INT32) return decoder.readU32() | 0;
  if (tag === FLOAT64) return decoder.readF64();
  if (tag === STRING) return readString(decoder);
  if (tag <= FALSE) return tag === TRUE;
  if (tag <= NULL) return tag === NULL ? null : undefined;
  const place = tag < SHARED ? -1 : decoder.at - 1;
  return decoder.share(place, readerFor(decoder, tag & ~SHARED, place)(decoder, place, readValue));
}

function readerFor(decoder: Decoder, tag: number, place: number): Kind['read'] {
  if (tag === OBJECT) return objectReader(decoder, place);
  if (tag === DENSE_ARRAY) return readDenseArray;
  if (tag >= FIRST_KIND) return kinds[tag - FIRST_KIND].read;
  if (tag === SPARSE_ARRAY) return readSparseArray;
  return tag === REFERENCE ? readReference : readBigInt;
}

function readReference(decoder: Decoder): unknown {
  return decoder.shared?.get(decoder.at - 1 - decoder.readU32());
}
