// An array is its form, a count, and that many elements. A sparse one goes on with its length and with entries, for the
// elements after its first hole and for its other fields.

import { hasOtherKeys } from './array-keys.js';
import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { readEntries, writeEntries } from './entries.js';
import type { Kind, ReadItem, WriteItem } from './kind.js';
import { INT32_BYTES, readNumber, writeNumber } from './numbers.js';
import { claimTag } from './references.js';
import { stepTo, within } from './refusal.js';
import { ARRAY, TEXT } from './tags.js';
import { Stream, writeText } from './text-blocks.js';

const Form = { DENSE: 0, SPARSE: 1, INTEGERS: 2, NUMBERS: 3 } as const;
const HEADER_BYTES = 5;
/** From this length on, an array of numbers has loops of its own, in which V8 need not box them. */
const MANY_NUMBERS = 64;

/** The function that writes `array`. */
export function arrayWriter(array: unknown[]): Kind['write'] {
  return hasOtherKeys(array) ? writeSparseArray : writeArray;
}

/** `writeItem` for an array whose prototype is `Array.prototype`, and which lies far above the limit of depth. */
export function writePlainArray(encoder: Encoder, array: unknown[], depth: number, writeItem: WriteItem): void {
  const at = claimTag(encoder, array);
  if (at < 0) return;
  encoder.u8[at] = ARRAY;
  if (hasOtherKeys(array)) writeSparseArray(encoder, array, depth + 1, writeItem);
  else writeArray(encoder, array, depth + 1, writeItem);
}

export function writeArray(encoder: Encoder, array: unknown[], depth: number, writeItem: WriteItem): void {
  const { length } = array;
  const start = encoder.claim(HEADER_BYTES);
  let count = 0;
  let item: unknown;
  if (length < MANY_NUMBERS) {
    if (length > 0) item = array[0];
  } else {
    count = writeLeadingNumbers(encoder, array, length);
    if (count === length) {
      const areIntegers = encoder.length - start === HEADER_BYTES + length * INT32_BYTES;
      writeHeader(encoder, start, areIntegers ? Form.INTEGERS : Form.NUMBERS, length);
      return;
    }
    item = firstOther;
    firstOther = undefined;
  }
  try {
    while (count < length && (item !== undefined || count in array)) {
      if (typeof item === 'string') writeText(encoder, TEXT, item, Stream.VALUES);
      else writeItem(encoder, item, depth);
      if (++count < length) item = array[count];
    }
  } catch (thrown) {
    throw within(thrown, stepTo(count));
  }
  writeHeader(encoder, start, count === length ? Form.DENSE : Form.SPARSE, count);
  if (count < length) writeEntries(encoder, array, beginRest(encoder, array, count), depth, writeItem);
}

/** The element at which `writeLeadingNumbers` stopped. It is not read again, as it may come from a getter. */
let firstOther: unknown;

/** Writes elements for as long as they are numbers, and returns how many were. */
function writeLeadingNumbers(encoder: Encoder, array: unknown[], length: number): number {
  // An `array[0]` that has met other kinds of array would make V8 box all the numbers in this one.
  const first: unknown = Reflect.get(array, 0);
  if (typeof first !== 'number') {
    firstOther = first;
    return 0;
  }
  writeNumber(encoder, first);
  for (let i = 1; i < length; i++) {
    const item = array[i];
    if (typeof item !== 'number') {
      firstOther = item;
      return i;
    }
    writeNumber(encoder, item);
  }
  return length;
}

function writeSparseArray(encoder: Encoder, array: unknown[], depth: number, writeItem: WriteItem): void {
  writeEntries(encoder, array, beginSparse(encoder, array), depth, writeItem);
}

function beginSparse(encoder: Encoder, array: unknown[]): string[] {
  writeHeader(encoder, encoder.claim(HEADER_BYTES), Form.SPARSE, 0);
  return beginRest(encoder, array, 0);
}

function writeHeader({ data }: Encoder, at: number, form: number, count: number): void {
  data.setUint8(at, form);
  data.setUint32(at + 1, count, true);
}

/** Writes the length of `array`, and returns the keys of all its fields but its first `written` elements. */
function beginRest(encoder: Encoder, array: unknown[], written: number): string[] {
  encoder.writeU32(array.length);
  const keys = Object.keys(array);
  // Elements are written in order only from an array whose keys were all indexes.
  return written === 0 ? keys : keys.filter((key) => !(Number(key) < written));
}

export function readArray(decoder: Decoder, place: number, readItem: ReadItem): unknown[] {
  const form = decoder.readU8();
  const count = decoder.readU32();
  if (form === Form.INTEGERS) return readIntegers(decoder, count);
  if (form === Form.NUMBERS) return readNumbers(decoder, count);
  const array = decoder.share(place, new Array<unknown>(count));
  for (let i = 0; i < count; i++) array[i] = readItem(decoder);
  if (form === Form.DENSE) return array;
  array.length = decoder.readU32();
  return readEntries(decoder, array, readItem);
}

function readIntegers(decoder: Decoder, length: number): number[] {
  const array = new Array<number>(length);
  const { data } = decoder;
  for (let i = 0, at = decoder.skip(length * INT32_BYTES) + 1; i < length; i++, at += INT32_BYTES) {
    array[i] = data.getInt32(at, true);
  }
  return array;
}

function readNumbers(decoder: Decoder, length: number): number[] {
  // `new Array(length)` would be made for integers, and made again at the first fraction, which takes as long as the rest.
  const array = [0.5];
  array.length = length;
  for (let i = 0; i < length; i++) array[i] = readNumber(decoder, decoder.u8[decoder.at]);
  return array;
}
