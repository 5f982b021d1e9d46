// A plain object is the link to its shape, then its values, then the shape if that still has to be spelled.
// The shape comes last so that one pass over the keys is enough. Keys that fit no shape follow as entries.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { beginEntry, Entry, type Fields, setField, writeEntries } from './entries.js';
import { generate, literalKey } from './generate.js';
import type { Kind, ReadItem, WriteItem } from './kind.js';
import { stepTo, within } from './refusal.js';
import { type GeneralWriter, noteShape } from './shape-runs.js';
import { type KnownShape, Shape, type ShapeWriter, shapeOf } from './shapes.js';
import { readText, Stream } from './text-blocks.js';

/** Making code for a shape takes as long as reading it this many times without. */
const USES_BEFORE_GENERATING = 200;

const isOwn = Object.prototype.hasOwnProperty;
const EMPTY_OBJECT = {};
/** Whether `for…in` may list keys that the object about to be written only inherits. */
let mayInherit = true;

/** The function that writes an object with this prototype, to be called at once. `likely` is that of the current run. */
export function objectWriter(prototype: object | null, likely: ShapeWriter | undefined): Kind['write'] {
  mayInherit = prototype !== Object.prototype;
  return likely?.write ?? writeObject;
}

function writeObject(encoder: Encoder, object: Fields, depth: number, writeItem: WriteItem): void {
  const start = encoder.claim(4);
  let shape: Shape | undefined = Shape.empty();
  // V8 compiles `for…in` to a walk over the object's fields. But once the loop has met a dictionary, testing whether a
  // key is the object's own becomes a look-up, and a tenth of all the time.
  let testsKeys = mayInherit;
  for (const _key in EMPTY_OBJECT) testsKeys = true;
  for (const key in object) {
    if (testsKeys && !isOwn.call(object, key)) continue;
    if (shape !== undefined) {
      const longer: Shape | undefined = shape.with(key);
      if (longer === undefined) endValues(encoder, start, shape, 1);
      shape = longer;
    }
    if (shape === undefined) beginEntry(encoder, Entry.ENUMERABLE, key);
    try {
      writeItem(encoder, object[key], depth);
    } catch (thrown) {
      throw within(thrown, stepTo(key));
    }
  }
  if (shape === undefined) {
    encoder.writeU8(Entry.END);
  } else {
    endValues(encoder, start, shape, 0);
    noteShape(depth, shape, general);
  }
}

const general: GeneralWriter = {
  isOwn,
  endValues,
  writeObject,
  writeRest(encoder, object, depth, writeItem, start, written, keys) {
    endValues(encoder, start, written, 1);
    writeEntries(encoder, object, keys, depth, writeItem);
  },
};

function endValues(encoder: Encoder, start: number, shape: Shape, hasEntries: 0 | 1): void {
  const link = shape.write(encoder, start);
  encoder.data.setInt32(start, (link << 1) | hasEntries, true);
}

/** The function that reads the object whose header is next. */
export function objectReader(decoder: Decoder, place: number): Kind['read'] {
  const header = decoder.data.getInt32(decoder.at, true);
  if ((header & 1) === 1) return readDictionary;
  const shape = shapeOf(decoder, header >> 1);
  if (shape.read === undefined && ++shape.uses === USES_BEFORE_GENERATING) generateReader(shape);
  // A shared object must exist before its values do, since they may refer to it.
  return shape.read !== undefined && place < 0 ? shape.read : readObject;
}

function nextShape(decoder: Decoder): KnownShape {
  return shapeOf(decoder, decoder.data.getInt32(decoder.at, true) >> 1);
}

/** Reads an object's header, and returns where its shape is spelled. For an interned one that is past the message. */
function readHeader(decoder: Decoder): number {
  return decoder.at + (decoder.readU32() >> 1);
}

function readObject(decoder: Decoder, place: number, readItem: ReadItem): Fields {
  const { keys, words, isAssignable } = nextShape(decoder);
  const at = readHeader(decoder);
  const object: Fields = decoder.share(place, {});
  for (let i = 0; i < keys.length; i++) {
    if (isAssignable) object[keys[i]] = readItem(decoder);
    else setField(object, keys[i], readItem(decoder));
  }
  if (decoder.at === at) decoder.skip(words.length * 4);
  return object;
}

/** `readObject` as one literal, which V8 builds in a single step. */
function generateReader(shape: KnownShape): void {
  const fields = shape.keys.map((key) => `${literalKey(key)}: readItem(decoder)`);
  const body = `return (decoder, place, readItem) => {
    const at = readHeader(decoder), object = { ${fields.join(', ')} };
    if (decoder.at === at) decoder.at = at + ${shape.words.length * 4};
    return object;
  };`;
  shape.read = generate({ readHeader }, body);
}

/** The object gets its prototype last. Without one it is a hash table from the start, and has no setter to avoid. */
function readDictionary(decoder: Decoder, place: number, readItem: ReadItem): Fields {
  const { keys, words } = nextShape(decoder);
  const at = readHeader(decoder);
  const object: Fields = decoder.share(place, Object.create(null));
  for (let i = 0; i < keys.length; i++) object[keys[i]] = readItem(decoder);
  if (decoder.at === at) decoder.skip(words.length * 4);
  while (decoder.readU8() !== Entry.END) object[readText(decoder, Stream.KEYS)] = readItem(decoder);
  return Object.setPrototypeOf(object, Object.prototype);
}
