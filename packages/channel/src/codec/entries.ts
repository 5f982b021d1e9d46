// Fields that travel with their keys: those of a dictionary, of an error, and of a sparse array.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { ReadItem, WriteItem } from './kind.js';
import { stepTo, within } from './refusal.js';
import { readText, Stream, writeText } from './text-blocks.js';

export type Fields = Record<string, unknown>;

/** An entry is one of these marks, a key and a value. */
export const Entry = { END: 0, ENUMERABLE: 1, HIDDEN: 2 } as const;

export function beginEntry(encoder: Encoder, mark: number, key: string): void {
  writeText(encoder, mark, key, Stream.KEYS);
}

/** Writes the fields with these keys, but for any that a getter has deleted meanwhile, and then the end. */
export function writeEntries(
  encoder: Encoder,
  from: object,
  keys: string[],
  depth: number,
  writeItem: WriteItem,
): void {
  let i = 0;
  try {
    for (; i < keys.length; i++) {
      if (!Object.hasOwn(from, keys[i])) continue;
      beginEntry(encoder, Entry.ENUMERABLE, keys[i]);
      writeItem(encoder, (from as Fields)[keys[i]], depth);
    }
  } catch (thrown) {
    throw within(thrown, stepTo(keys[i]));
  }
  encoder.writeU8(Entry.END);
}

export function readEntries<T extends object>(decoder: Decoder, target: T, readItem: ReadItem): T {
  for (let mark = decoder.readU8(); mark !== Entry.END; mark = decoder.readU8()) {
    setField(target as Fields, readText(decoder, Stream.KEYS), readItem(decoder), mark === Entry.ENUMERABLE);
  }
  return target;
}

/** Gives `target` a field of its own, even where assigning would reach a setter such as `__proto__`. */
export function setField(target: Fields, key: string, value: unknown, enumerable = true): void {
  if (enumerable && !(key in target)) target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
