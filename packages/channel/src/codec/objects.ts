// A plain object is the distance to its shape, then its values, then the shape if the message has not spelled it yet.
// The shape comes last so that one pass over the keys is enough. Keys that fit no shape follow as entries.
import type { Draft } from './draft.js';
import { generate, literalKey } from './generate.js';
import type { Kind, ReadItem, WriteItem } from './kind.js';
import { stepTo, within } from './refusal.js';
import { type Layout, layoutAt, Shape, sizeOfShape } from './shapes.js';
import type { Source } from './source.js';
import { readString, writeString } from './text.js';

export type Fields = Record<string, unknown>;

/** An entry is one of these marks, a key and a value. */
export const Entry = { END: 0, ENUMERABLE: 1, HIDDEN: 2 } as const;
/** Making code for a shape takes as long as reading it this many times without. */
const USES_BEFORE_GENERATING = 200;
const isOwn = Object.prototype.hasOwnProperty;

export function writeObject(draft: Draft, object: Fields, depth: number, writeItem: WriteItem): void {
  const start = draft.claim(4);
  let shape: Shape | undefined = Shape.empty();
  // V8 compiles `for…in` with this very test to a walk over the object's fields, with no lookup.
  for (const key in object) {
    if (!isOwn.call(object, key)) continue;
    if (shape !== undefined) {
      const longer: Shape | undefined = shape.with(key);
      if (longer === undefined) endValues(draft, start, shape, 1);
      shape = longer;
    }
    if (shape === undefined) beginEntry(draft, Entry.ENUMERABLE, key);
    try {
      writeItem(draft, object[key], depth);
    } catch (thrown) {
      throw within(thrown, stepTo(key));
    }
  }
  if (shape === undefined) draft.writeU8(Entry.END);
  else endValues(draft, start, shape, 0);
}

function endValues(draft: Draft, start: number, shape: Shape, hasEntries: 0 | 1): void {
  const distance = shape.write(draft) - start;
  draft.data.setInt32(start, (distance << 1) | hasEntries, true);
}

/** The function that reads the object whose header is next. */
export function objectReader(source: Source, place: number): Kind['read'] {
  const layout = layoutAt(source, shapeOf(source, source.at));
  if (layout.read === undefined && ++layout.uses === USES_BEFORE_GENERATING) generateReader(layout);
  // A shared object must exist before its values do, since they may refer to it.
  return layout.read !== undefined && place < 0 ? layout.read : readObject;
}

function shapeOf(source: Source, start: number): number {
  return start + (source.data.getInt32(start, true) >> 1);
}

function readObject(source: Source, place: number, readItem: ReadItem): Fields {
  const start = source.skip(4);
  const { keys } = layoutAt(source, shapeOf(source, start));
  const object = source.share(place, {});
  for (let i = 0; i < keys.length; i++) setField(object, keys[i], readItem(source));
  return passShape(source, start) ? readEntries(source, object, readItem) : object;
}

/** `readObject` as one literal, which V8 builds in a single step. */
function generateReader(layout: Layout): void {
  const fields = layout.keys.map((key) => `${literalKey(key)}: readItem(source)`);
  const body = `return (source, place, readItem) => {
    const start = source.skip(4), object = { ${fields.join(', ')} };
    return passShape(source, start) ? readEntries(source, object, readItem) : object;
  };`;
  layout.read = generate({ passShape, readEntries }, body);
}

/** Passes over the shape if it is spelled after these values, and says whether entries follow. */
function passShape(source: Source, start: number): boolean {
  if (source.at === shapeOf(source, start)) source.skip(sizeOfShape(source.data, source.at));
  return (source.u8[start] & 1) === 1;
}

export function beginEntry(draft: Draft, mark: number, key: string): void {
  draft.writeU8(mark);
  writeString(draft, key);
}

export function readEntries<T extends object>(source: Source, target: T, readItem: ReadItem): T {
  for (let mark = source.readU8(); mark !== Entry.END; mark = source.readU8()) {
    setField(target as Fields, readString(source), readItem(source), mark === Entry.ENUMERABLE);
  }
  return target;
}

/** Gives `target` a field of its own, even where assigning would reach a setter such as `__proto__`. */
export function setField(target: Fields, key: string, value: unknown, enumerable = true): void {
  if (enumerable && !(key in target)) target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
