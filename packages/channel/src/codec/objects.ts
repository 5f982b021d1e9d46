// A plain object is the distance to its shape, then its values, then the shape if the message has not spelled it yet.
// The shape comes last so that one pass over the keys is enough. Keys that fit no shape follow as entries.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { generate, literalKey } from './generate.js';
import type { Kind, ReadItem, WriteItem } from './kind.js';
import { stepTo, within } from './refusal.js';
import { type Layout, layoutAt, Shape, sizeOfShape } from './shapes.js';
import { readString, writeString } from './text.js';

export type Fields = Record<string, unknown>;

/** An entry is one of these marks, a key and a value. */
export const Entry = { END: 0, ENUMERABLE: 1, HIDDEN: 2 } as const;
/** Making code for a shape takes as long as reading it this many times without. */
const USES_BEFORE_GENERATING = 200;
const isOwn = Object.prototype.hasOwnProperty;

export function writeObject(encoder: Encoder, object: Fields, depth: number, writeItem: WriteItem): void {
  const start = encoder.claim(4);
  let shape: Shape | undefined = Shape.empty();
  // V8 compiles `for…in` with this very test to a walk over the object's fields, with no lookup.
  for (const key in object) {
    if (!isOwn.call(object, key)) continue;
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
  if (shape === undefined) encoder.writeU8(Entry.END);
  else endValues(encoder, start, shape, 0);
}

function endValues(encoder: Encoder, start: number, shape: Shape, hasEntries: 0 | 1): void {
  const distance = shape.write(encoder) - start;
  encoder.data.setInt32(start, (distance << 1) | hasEntries, true);
}

/** The function that reads the object whose header is next. */
export function objectReader(decoder: Decoder, place: number): Kind['read'] {
  const layout = layoutAt(decoder, shapeOf(decoder, decoder.at));
  if (layout.read === undefined && ++layout.uses === USES_BEFORE_GENERATING) generateReader(layout);
  // A shared object must exist before its values do, since they may refer to it.
  return layout.read !== undefined && place < 0 ? layout.read : readObject;
}

function shapeOf(decoder: Decoder, start: number): number {
  return start + (decoder.data.getInt32(start, true) >> 1);
}

function readObject(decoder: Decoder, place: number, readItem: ReadItem): Fields {
  const start = decoder.skip(4);
  const { keys } = layoutAt(decoder, shapeOf(decoder, start));
  const object = decoder.share(place, {});
  for (let i = 0; i < keys.length; i++) setField(object, keys[i], readItem(decoder));
  return passShape(decoder, start) ? readEntries(decoder, object, readItem) : object;
}

/** `readObject` as one literal, which V8 builds in a single step. */
function generateReader(layout: Layout): void {
  const fields = layout.keys.map((key) => `${literalKey(key)}: readItem(decoder)`);
  const body = `return (decoder, place, readItem) => {
    const start = decoder.skip(4), object = { ${fields.join(', ')} };
    return passShape(decoder, start) ? readEntries(decoder, object, readItem) : object;
  };`;
  layout.read = generate({ passShape, readEntries }, body);
}

/** Passes over the shape if it is spelled after these values, and says whether entries follow. */
function passShape(decoder: Decoder, start: number): boolean {
  if (decoder.at === shapeOf(decoder, start)) decoder.skip(sizeOfShape(decoder.data, decoder.at));
  return (decoder.u8[start] & 1) === 1;
}

export function beginEntry(encoder: Encoder, mark: number, key: string): void {
  encoder.writeU8(mark);
  writeString(encoder, key);
}

export function readEntries<T extends object>(decoder: Decoder, target: T, readItem: ReadItem): T {
  for (let mark = decoder.readU8(); mark !== Entry.END; mark = decoder.readU8()) {
    setField(target as Fields, readString(decoder), readItem(decoder), mark === Entry.ENUMERABLE);
  }
  return target;
}

/** Gives `target` a field of its own, even where assigning would reach a setter such as `__proto__`. */
export function setField(target: Fields, key: string, value: unknown, enumerable = true): void {
  if (enumerable && !(key in target)) target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
