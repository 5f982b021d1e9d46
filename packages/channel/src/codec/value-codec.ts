// The codec of a channel without a schema. Each value is a tag and what that tag calls for. An object met again is
// written as the distance back to it, and its tag is marked, so the reader keeps track of no other objects.

import { arrayWriter, readArray } from './arrays.js';
import type { Codec } from './codec.js';
import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { kindOf, kinds } from './instances.js';
import type { Kind } from './kind.js';
import { FLOAT64, readBigInt, readNumber, writeBigInt, writeNumber } from './numbers.js';
import { objectReader, objectWriter } from './objects.js';
import { builtinName, inheritsNothing } from './realms.js';
import { checkDepth, explain, Refusal } from './refusal.js';
import { readString, writeString } from './strings.js';
import { endText, readText, Stream, skipText, writeText } from './text-blocks.js';

// The tags go on from those of numbers.
const TEXT = 2;
const TRUE = 3;
const FALSE = 4;
const UNDEFINED = 5;
const NULL = 6;
const BIGINT = 7;
const REFERENCE = 8;
const OBJECT = 9;
const ARRAY = 10;
/** A string that is the whole value, and so needs no block of text. */
const STRING = 11;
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

/** Writes a value that lies inside `depth` containers of a schema. Throws a `Refusal` if it cannot be sent. */
export function writeValue(encoder: Encoder, value: unknown, depth: number): void {
  if (encoder.isBatch) {
    writeItem(encoder, value, depth);
  } else if (typeof value === 'string') {
    encoder.writeU8(STRING);
    writeString(encoder, value);
  } else {
    writeItem(encoder, value, depth);
    endText(encoder);
  }
}

function writeItem(encoder: Encoder, value: unknown, depth: number): void {
  if (typeof value === 'number') {
    writeNumber(encoder, value);
  } else if (typeof value === 'string') {
    encoder.writeU8(TEXT);
    writeText(encoder, value, Stream.VALUES);
  } else if (typeof value === 'boolean') {
    encoder.writeU8(value ? TRUE : FALSE);
  } else if (value === null) {
    encoder.writeU8(NULL);
  } else if (typeof value === 'object') {
    beginComposite(encoder, value, depth)(encoder, value as never, depth + 1, writeItem);
  } else {
    writeRarePrimitive(encoder, value);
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
    encoder.writeU8(UNDEFINED);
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
    encoder.writeU8(ARRAY);
    return arrayWriter(value);
  }
  if (prototype === Object.prototype || inheritsNothing(prototype)) {
    checkDepth(depth);
    encoder.writeU8(OBJECT);
    return objectWriter(prototype);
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
  if (decoder.u8[decoder.at] === STRING) {
    decoder.skip(1);
    return readString(decoder);
  }
  const value = readItem(decoder);
  skipText(decoder);
  return value;
}

function readItem(decoder: Decoder): unknown {
  const tag = decoder.readU8();
  if (tag <= FLOAT64) return readNumber(decoder, tag);
  if (tag === TEXT) return readText(decoder, Stream.VALUES);
  if (tag <= FALSE) return tag === TRUE;
  if (tag <= NULL) return tag === NULL ? null : undefined;
  const place = tag < SHARED ? -1 : decoder.at - 1;
  return decoder.share(place, readerFor(decoder, tag & ~SHARED, place)(decoder, place, readItem));
}

function readerFor(decoder: Decoder, tag: number, place: number): Kind['read'] {
  if (tag === OBJECT) return objectReader(decoder, place);
  if (tag === ARRAY) return readArray;
  if (tag >= FIRST_KIND) return kinds[tag - FIRST_KIND].read;
  return tag === REFERENCE ? readReference : readBigInt;
}

function readReference(decoder: Decoder): unknown {
  return decoder.shared?.get(decoder.at - 1 - decoder.readU32());
}
