// Maps and Sets: the number of items, then the items.

import type { Decoder } from './decoder.js';
import type { Kind, ReadItem } from './kind.js';
import { readBuiltin } from './realms.js';
import { within } from './refusal.js';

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
