// Arrays, tuples, maps and sets: a count, then the items.
import { itemsOfMap, itemsOfSet, stepIntoMap, stepIntoSet } from '../codec/collections.js';
import type { Encoder } from '../codec/encoder.js';
import { MAX_DEPTH, type Refusal, stepTo, tooDeep } from '../codec/refusal.js';
import { compileChecks } from './checks.js';
import type { Check } from './description.js';
import { Mismatch, type Part, Type } from './part.js';
import { openInstance } from './scalars.js';
import { unrollElements } from './unrolled.js';

export function arrayPart(element: Part, checks: readonly Check[]): Part {
  const { write, read } = element;
  const validate = compileChecks<number>(checks, 'an array');

  function begin(encoder: Encoder, value: unknown, depth: number): number | Refusal {
    if (!Array.isArray(value)) return new Mismatch('an array', value);
    if (depth >= MAX_DEPTH) return tooDeep();
    const { length } = value;
    const expected = validate?.(length);
    if (expected !== undefined) return new Mismatch(expected, value);
    encoder.writeCount(length);
    return length;
  }

  return {
    expected: 'an array',
    types: Type.array,
    write(encoder, value, depth) {
      const length = begin(encoder, value, depth);
      if (typeof length !== 'number') return length;
      for (let i = 0; i < length; i++) {
        const fault = write(encoder, (value as unknown[])[i], depth + 1);
        if (fault !== undefined) return fault.within(stepTo(i));
      }
      return undefined;
    },
    read(decoder, place) {
      const array = decoder.share(place, new Array<unknown>(decoder.readCount()));
      for (let i = 0; i < array.length; i++) array[i] = read(decoder, -1);
      return array;
    },
    ...(element.inline && unrollElements(element, { begin })),
  };
}

export function tuplePart(items: readonly Part[], required: number, rest: Part | undefined): Part {
  const most = rest === undefined ? items.length : Infinity;
  const amount = rest !== undefined ? `at least ${required}` : most > required ? `${required} to ${most}` : most;
  const expected = `an array of length ${amount}`;
  return {
    expected,
    types: Type.array,
    write(encoder, value, depth) {
      if (!Array.isArray(value)) return new Mismatch(expected, value);
      if (depth >= MAX_DEPTH) return tooDeep();
      const { length } = value;
      if (length < required || length > most) return new Mismatch(expected, value);
      encoder.writeCount(length);
      for (let i = 0; i < length; i++) {
        const fault = (items[i] ?? rest).write(encoder, value[i], depth + 1);
        if (fault !== undefined) return fault.within(stepTo(i));
      }
      return undefined;
    },
    read(decoder, place) {
      const array = decoder.share(place, new Array<unknown>(decoder.readCount()));
      for (let i = 0; i < array.length; i++) array[i] = (items[i] ?? rest).read(decoder, -1);
      return array;
    },
  };
}

/** `parts` take the items in turn: one part for a Set, and two for a Map. */
function itemWriter(name: 'Map' | 'Set', parts: readonly Part[], checks: readonly Check[]): Part['write'] {
  const noun = `a ${name}`;
  const validate = compileChecks<number>(checks, noun);
  const [open, step] = name === 'Map' ? [itemsOfMap, stepIntoMap] : [itemsOfSet, stepIntoSet];
  return (encoder, value, depth) => {
    const items = openInstance(value, name, open);
    if (items === undefined) return new Mismatch(noun, value);
    if (depth >= MAX_DEPTH) return tooDeep();
    const expected = validate?.(items.length / parts.length);
    if (expected !== undefined) return new Mismatch(expected, value);
    encoder.writeCount(items.length / parts.length);
    for (let i = 0; i < items.length; i++) {
      const fault = parts[i % parts.length].write(encoder, items[i], depth + 1);
      if (fault !== undefined) return fault.within(step(items, i));
    }
    return undefined;
  };
}

export function mapPart(key: Part, value: Part, checks: readonly Check[]): Part {
  return {
    expected: 'a Map',
    types: Type.object,
    write: itemWriter('Map', [key, value], checks),
    read(decoder, place) {
      const map = decoder.share(place, new Map());
      for (let left = decoder.readCount(); left > 0; left--) map.set(key.read(decoder, -1), value.read(decoder, -1));
      return map;
    },
  };
}

export function setPart(element: Part, checks: readonly Check[]): Part {
  return {
    expected: 'a Set',
    types: Type.object,
    write: itemWriter('Set', [element], checks),
    read(decoder, place) {
      const set = decoder.share(place, new Set());
      for (let left = decoder.readCount(); left > 0; left--) set.add(element.read(decoder, -1));
      return set;
    },
  };
}
