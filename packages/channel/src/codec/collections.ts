import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { Kind, ReadItem, WriteItem } from './kind.js';
import { beginEntry, Entry, type Fields, readEntries } from './objects.js';
import { readBuiltin } from './realms.js';
import { stepTo, within } from './refusal.js';

/** Past this length, listing an array's values (28 ns each) is cheaper than making a string of each index (140 ns). */
const LONG_ARRAY = 4096;
/** The keys of short arrays, which spares making one for each. */
const INDEXES = Object.keys(new Uint8Array(32));

/** Whether the keys of `array` are its indexes, all of them and nothing else. */
export function isDense(array: unknown[]): boolean {
  const { length } = array;
  if (length > LONG_ARRAY) {
    for (let i = 0; i < length; i++) if (!(i in array)) return false;
    return Object.values(array).length === length;
  }
  // Indexes come first, in order.
  const keys = Object.keys(array);
  return keys.length === length && (length === 0 || keys[length - 1] === (INDEXES[length - 1] ?? `${length - 1}`));
}

export function writeDenseArray(encoder: Encoder, array: unknown[], depth: number, writeItem: WriteItem): void {
  const { length } = array;
  encoder.writeU32(length);
  let i = 0;
  try {
    for (; i < length; i++) writeItem(encoder, array[i], depth);
  } catch (thrown) {
    throw within(thrown, stepTo(i));
  }
}

function beginArray(decoder: Decoder, place: number): unknown[] {
  return decoder.share(place, new Array<unknown>(decoder.readU32()));
}

export function readDenseArray(decoder: Decoder, place: number, readItem: ReadItem): unknown[] {
  const array = beginArray(decoder, place);
  for (let i = 0; i < array.length; i++) array[i] = readItem(decoder);
  return array;
}

/** For an array with holes or with fields besides its elements. */
export function writeSparseArray(encoder: Encoder, array: unknown[], depth: number, writeItem: WriteItem): void {
  encoder.writeU32(array.length);
  const keys = Object.keys(array);
  let i = 0;
  try {
    for (; i < keys.length; i++) {
      if (!Object.hasOwn(array, keys[i])) continue;
      beginEntry(encoder, Entry.ENUMERABLE, keys[i]);
      writeItem(encoder, (array as unknown as Fields)[keys[i]], depth);
    }
  } catch (thrown) {
    throw within(thrown, stepTo(keys[i]));
  }
  encoder.writeU8(Entry.END);
}

export function readSparseArray(decoder: Decoder, place: number, readItem: ReadItem): unknown[] {
  return readEntries(decoder, beginArray(decoder, place), readItem);
}

/** A Map's keys and values in turn. They are listed first, since a getter inside may change the Map. */
export function itemsOfMap(map: object): unknown[] {
  const items: unknown[] = [];
  Map.prototype.forEach.call(map, (value, key) => items.push(key, value));
  return items;
}

export function itemsOfSet(set: object): unknown[] {
  return [...Set.prototype.values.call(set)];
}

/** How a path shows the step to the item at `index` of `itemsOfMap`. */
export function stepIntoMap(items: unknown[], index: number): string {
  if (index % 2 === 0) return `.keys()[${index / 2}]`;
  const key = items[index - 1];
  if (typeof key === 'number') return `.get(${key})`;
  return typeof key === 'string' && key.length <= 60 ? `.get(${JSON.stringify(key)})` : `.values()[${index >> 1}]`;
}

export function stepIntoSet(_items: unknown[], index: number): string {
  return `.values()[${index}]`;
}

/** Makes the writer of a Map or a Set from the way to list its items and to name one. */
export function itemWriter(list: typeof itemsOfMap, step: typeof stepIntoMap): Kind['write'] {
  return (encoder, collection, depth, writeItem) => {
    const items = readBuiltin(collection, list);
    encoder.writeU32(items.length);
    let i = 0;
    try {
      for (; i < items.length; i++) writeItem(encoder, items[i], depth);
    } catch (thrown) {
      throw within(thrown, step(items, i));
    }
  };
}

export function readMap(decoder: Decoder, place: number, readItem: ReadItem): Map<unknown, unknown> {
  const map = decoder.share(place, new Map());
  for (let left = decoder.readU32(); left > 0; left -= 2) map.set(readItem(decoder), readItem(decoder));
  return map;
}

export function readSet(decoder: Decoder, place: number, readItem: ReadItem): Set<unknown> {
  const set = decoder.share(place, new Set());
  for (let left = decoder.readU32(); left > 0; left--) set.add(readItem(decoder));
  return set;
}
