// The codec of a channel without a schema. Each value is a tag and what that tag calls for. An object met again is
// written as the distance back to it, and its tag is marked, so the reader keeps track of no other objects.
import type { Codec } from './codec.js';
import { isDense, readDenseArray, readSparseArray, writeDenseArray, writeSparseArray } from './collections.js';
import type { Draft } from './draft.js';
import { kindOf, kinds } from './instances.js';
import type { Kind } from './kind.js';
import { objectReader, writeObject } from './objects.js';
import { builtinName } from './realms.js';
import { checkDepth, explain, Refusal } from './refusal.js';
import type { Source } from './source.js';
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
  write(draft, value) {
    try {
      writeValue(draft, value, 0);
    } catch (thrown) {
      throw explain(thrown);
    } finally {
      draft.seen.clear();
    }
  },
  read(source) {
    const value = readValue(source);
    source.shared = undefined;
    return value;
  },
};

/** Writes a value that lies inside `depth` containers. Throws a `Refusal` if it cannot be sent. */
export function writeValue(draft: Draft, value: unknown, depth: number): void {
  if (typeof value === 'number') {
    writeNumber(draft, value);
  } else if (typeof value === 'string') {
    draft.writeU8(STRING);
    writeString(draft, value);
  } else if (typeof value === 'boolean') {
    draft.writeU8(value ? TRUE : FALSE);
  } else if (typeof value === 'object' && value !== null) {
    beginComposite(draft, value, depth)(draft, value as never, depth + 1, writeValue);
  } else {
    writeRarePrimitive(draft, value);
  }
}

function writeNumber(draft: Draft, value: number): void {
  if ((value | 0) === value && !Object.is(value, -0)) {
    const at = draft.claim(5);
    draft.u8[at] = INT32;
    draft.data.setInt32(at + 1, value, true);
  } else {
    const at = draft.claim(9);
    draft.u8[at] = FLOAT64;
    draft.data.setFloat64(at + 1, value, true);
  }
}

function writeRarePrimitive(draft: Draft, value: unknown): void {
  if (typeof value === 'function') {
    throw new Refusal('It is a function, which cannot cross threads. Send data that tells the receiver what to do.');
  }
  if (typeof value === 'symbol') throw new Refusal('It is a symbol, which cannot cross threads. Send a string.');
  if (typeof value === 'bigint') {
    draft.writeU8(BIGINT);
    writeBigInt(draft, value);
  } else {
    draft.writeU8(value === null ? NULL : UNDEFINED);
  }
}

/**
 * Writes the tag, and returns the function for the rest. Calling it from here would take a third stack frame for each
 * level, and 2,000 levels would not fit in the main thread's stack.
 */
function beginComposite(draft: Draft, value: object, depth: number): Kind['write'] {
  const earlier = draft.seen.visit(value, draft.length);
  if (earlier >= 0) return beginReference(draft, earlier);
  const prototype: object | null = Object.getPrototypeOf(value);
  if (Array.isArray(value) && (prototype === Array.prototype || isPlain(prototype, 'Array'))) {
    checkDepth(depth);
    const dense = isDense(value);
    draft.writeU8(dense ? DENSE_ARRAY : SPARSE_ARRAY);
    return dense ? writeDenseArray : writeSparseArray;
  }
  if (prototype === Object.prototype || isPlain(prototype, 'Object')) {
    checkDepth(depth);
    draft.writeU8(OBJECT);
    return writeObject;
  }
  const kind = kindOf(draft, value, prototype as object);
  if (kind.nests) checkDepth(depth);
  draft.writeU8(FIRST_KIND + kind.index);
  return kind.write;
}

function isPlain(prototype: object | null, name: 'Object' | 'Array'): boolean {
  return prototype === null || builtinName(prototype) === name;
}

function beginReference(draft: Draft, earlier: number): Kind['write'] {
  const distance = draft.length - earlier;
  draft.u8[earlier] |= SHARED;
  draft.writeU8(REFERENCE);
  draft.writeU32(distance);
  return writeNothing;
}

function writeNothing(): void {}

export function readValue(source: Source): unknown {
  const tag = source.readU8();
  if (tag === INT32) return source.readU32() | 0;
  if (tag === FLOAT64) return source.readF64();
  if (tag === STRING) return readString(source);
  if (tag <= FALSE) return tag === TRUE;
  if (tag <= NULL) return tag === NULL ? null : undefined;
  const place = tag < SHARED ? -1 : source.at - 1;
  return source.share(place, readerFor(source, tag & ~SHARED, place)(source, place, readValue));
}

function readerFor(source: Source, tag: number, place: number): Kind['read'] {
  if (tag === OBJECT) return objectReader(source, place);
  if (tag === DENSE_ARRAY) return readDenseArray;
  if (tag >= FIRST_KIND) return kinds[tag - FIRST_KIND].read;
  if (tag === SPARSE_ARRAY) return readSparseArray;
  return tag === REFERENCE ? readReference : readBigInt;
}

function readReference(source: Source): unknown {
  return source.shared?.get(source.at - 1 - source.readU32());
}
