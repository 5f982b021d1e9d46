// Fields that travel with their keys: those of a dictionary, of an error, and of a sparse array.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { ReadItem } from './kind.js';
import { readText, Stream, writeText } from './text-blocks.js';

export type Fields = Record<string, unknown>;

/** An entry is one of these marks, a key and a value. */
export const Entry = { END: 0, ENUMERABLE: 1, HIDDEN: 2 } as const;

export function beginEntry(encoder: Encoder, mark: number, key: string): void {
  encoder.writeU8(mark);
  writeText(encoder, key, Stream.KEYS);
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
