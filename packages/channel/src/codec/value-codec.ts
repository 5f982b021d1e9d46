// The codec of a channel without a schema. Each value is a tag and what that tag calls for.

import { arrayWriter, readArray, writeArray } from './arrays.js';
import type { Codec } from './codec.js';
import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { kindOf, kinds } from './instances.js';
import type { Kind } from './kind.js';
import { readBigInt, readNumber, writeBigInt, writeNumber } from './numbers.js';
import { objectReader, objectWriter } from './objects.js';
import { builtinName, inheritsNothing } from './realms.js';
import { claimTag, readReference } from './references.js';
import { checkDepth, explain, MAX_DEPTH, Refusal } from './refusal.js';
import { writerAt } from './shape-runs.js';
import { readString, writeString } from './strings.js';
import {
  ARRAY,
  BIGINT,
  FALSE,
  FIRST_KIND,
  FLOAT64,
  NULL,
  OBJECT,
  REFERENCE,
  SHARED,
  STRING,
  TEXT,
  TRUE,
  UNDEFINED,
} from './tags.js';
import { endText, readText, Stream, skipText, writeText } from './text-blocks.js';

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
    writeText(encoder, TEXT, value, Stream.VALUES);
  } else if (typeof value === 'object' && value !== null) {
    const write = beginComposite(encoder, value, depth);
    // V8 makes a call that has one target much cheaper.
    if (write === writeArray) writeArray(encoder, value as unknown[], depth + 1, writeItem);
    else write(encoder, value as never, depth + 1, writeItem);
  } else if (typeof value === 'boolean' || value === null) {
    encoder.writeU8(value === null ? NULL : value ? TRUE : FALSE);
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
  const at = claimTag(encoder, value);
  if (at < 0) return writeNothing;
  const isArray = Array.isArray(value);
  const likely = isArray ? undefined : writerAt(depth + 1);
  const prototype: object | null = likely === undefined ? Object.getPrototypeOf(value) : likely.prototypeOf(value);
  const isUsual = prototype === (isArray ? Array.prototype : Object.prototype) && depth < MAX_DEPTH;
  const tag = !isUsual ? rareTag(encoder, value, prototype, depth) : isArray ? ARRAY : OBJECT;
  encoder.u8[at] = tag;
  if (tag === OBJECT) return objectWriter(prototype, likely);
  return tag === ARRAY ? arrayWriter(value as unknown[]) : kinds[tag - FIRST_KIND].write;
}

function rareTag(encoder: Encoder, value: object, prototype: object | null, depth: number): number {
  const isArray = Array.isArray(value) && (prototype === null || builtinName(prototype) === 'Array');
  const kind = isArray || inheritsNothing(prototype) ? undefined : kindOf(encoder, value, prototype as object);
  if (kind?.nests !== false) checkDepth(depth);
  return kind !== undefined ? FIRST_KIND + kind.index : isArray ? ARRAY : OBJECT;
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

/** Each variable here takes stack at every level, and 2,000 levels nearly fill the main thread's. */
function readItem(decoder: Decoder): unknown {
  const tag = decoder.u8[decoder.at];
  if (tag <= FLOAT64) return readNumber(decoder, tag);
  decoder.at++;
  if (tag === TEXT) return readText(decoder, Stream.VALUES);
  if (tag <= FALSE) return tag === TRUE;
  if (tag <= NULL) return tag === NULL ? null : undefined;
  if (tag === ARRAY) return readArray(decoder, -1, readItem);
  if (tag === OBJECT) return objectReader(decoder, -1)(decoder, -1, readItem);
  const place = tag < SHARED ? -1 : decoder.at - 1;
  return decoder.share(place, readerFor(decoder, tag & ~SHARED, place)(decoder, place, readItem));
}

function readerFor(decoder: Decoder, tag: number, place: number): Kind['read'] {
  if (tag === OBJECT) return objectReader(decoder, place);
  if (tag === ARRAY) return readArray;
  if (tag >= FIRST_KIND) return kinds[tag - FIRST_KIND].read;
  return tag === REFERENCE ? readReference : readBigInt;
}
