// The parts that hold one value to several schemas. They need what each schema makes of it, so they make copies.

import { Decoder } from '../codec/decoder.js';
import { Encoder } from '../codec/encoder.js';
import { type Fields, setField } from '../codec/entries.js';
import { MAX_DEPTH, Refusal, tooDeep } from '../codec/refusal.js';
import { isPlain, refuseOtherKeys } from './keyed.js';
import { type Part, Type } from './part.js';
import { ATTACH_ALL, anyPart } from './scalars.js';

let reader: Decoder | undefined;

/** What a receiver would get for `value`: it is written, and read back in this thread. */
export function conform(part: Part, value: unknown, depth: number): unknown | Refusal {
  const encoder = Encoder.take();
  const attachments: unknown[] = [];
  encoder.attachments = attachments;
  encoder.transfers = ATTACH_ALL;
  try {
    const fault = part.write(encoder, value, depth);
    if (fault !== undefined) return fault;
    reader ??= new Decoder();
    reader.reset(encoder.views, 0, encoder.resources);
    reader.attachments = attachments;
    const copy = part.read(reader, -1);
    reader.attachments = reader.shared = undefined;
    return copy;
  } finally {
    encoder.seenBySchema.clear();
    encoder.release();
  }
}

export function pipePart(first: Part, second: Part): Part {
  return {
    expected: second.expected,
    types: first.types & second.types,
    write(encoder, value, depth) {
      const passed = conform(first, value, depth);
      return passed instanceof Refusal ? passed : second.write(encoder, passed, depth);
    },
    read: second.read,
  };
}

/** Keeps each key that any side keeps. With `onlyKeys`, another key is a fault. */
export function intersectionPart(sides: readonly Part[], onlyKeys: readonly string[] | null): Part {
  const known = onlyKeys && new Set(onlyKeys);
  return {
    expected: sides[0].expected,
    types: sides.reduce<number>((types, side) => types & side.types, Type.any),
    write(encoder, value, depth) {
      let merged: unknown;
      for (let i = 0; i < sides.length; i++) {
        const copy = conform(sides[i], value, depth);
        merged = i === 0 || copy instanceof Refusal ? copy : merge(merged, copy, depth);
        if (merged instanceof Refusal) return merged;
      }
      return (known && refuseOtherKeys(value as Fields, known)) ?? anyPart.write(encoder, merged, depth);
    },
    read: anyPart.read,
  };
}

/** Joins two copies of one value, each of which may lack keys. */
function merge(left: unknown, right: unknown, depth: number): unknown | Refusal {
  if (Object.is(left, right) || (left instanceof Date && right instanceof Date && +left === +right)) return left;
  const areLists = Array.isArray(left) && Array.isArray(right) && left.length === right.length;
  if (!areLists && !(isPlain(left) && isPlain(right))) {
    return new Refusal('The sides of an intersection make different things of it. Describe it in one schema.');
  }
  if (depth >= MAX_DEPTH) return tooDeep();
  const [first, second] = [left, right] as Fields[];
  const merged = (areLists ? [...left] : { ...first }) as Fields;
  for (const key of Object.keys(second)) {
    const item = Object.hasOwn(first, key) ? merge(first[key], second[key], depth + 1) : second[key];
    if (item instanceof Refusal) return item;
    setField(merged, key, item);
  }
  Reflect.deleteProperty(merged, '__proto__');
  return merged;
}
