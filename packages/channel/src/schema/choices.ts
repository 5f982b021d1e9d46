// The parts that hand a value on to another part: a mark for the choice, then the value as that part writes it.
// A chain of choices is made before the chosen part runs, and so takes one stack frame however long it is. With a
// frame for each, a recursive schema overflowed the stack before 2,000 levels.

import type { Decoder } from '../codec/decoder.js';
import type { Encoder } from '../codec/encoder.js';
import type { Refusal } from '../codec/refusal.js';
import { Mismatch, type Part, Type, typeOf } from './part.js';

/** The `place` for the container that is read next: where it begins if references to it follow, and otherwise -1. */
let nextPlace = -1;

export function choice(expected: string, types: number, own: Required<Pick<Part, 'choose' | 'follow'>>): Part {
  const { choose, follow } = own;
  return {
    expected,
    types,
    write: (encoder, value, depth) => choose(encoder, value).write(encoder, value, depth),
    read: (decoder) => follow(decoder).read(decoder, takePlace()),
    choose,
    follow,
  };
}

function takePlace(): number {
  const place = nextPlace;
  nextPlace = -1;
  return place;
}

export function chosen(part: Part, encoder: Encoder, value: unknown): Part {
  return part.choose === undefined ? part : part.choose(encoder, value);
}

export function followed(part: Part, decoder: Decoder): Part {
  return part.follow === undefined ? part : part.follow(decoder);
}

/** The end of a chain of choices that has no value left to hand on. */
export function leafPart(write: Part['write'], value?: unknown): Part {
  return { expected: '', types: 0, write, read: () => value };
}

const WRITTEN = leafPart(() => undefined);
export const failingPart = (fault: Refusal) => leafPart(() => fault);

/** `inner`, or else `empty`. */
export function orEmptyPart(inner: Part, empty: null | undefined): Part {
  const emptyPart = leafPart(WRITTEN.write, empty);
  return choice(`${inner.expected} or ${empty}`, inner.types | typeOf(empty), {
    choose(encoder, value) {
      encoder.writeU8(value === empty ? 0 : 1);
      return value === empty ? WRITTEN : chosen(inner, encoder, value);
    },
    follow: (decoder) => (decoder.readU8() === 0 ? emptyPart : followed(inner, decoder)),
  });
}

/** `inner`, but not undefined. */
export function definedPart(inner: Part): Part {
  if ((inner.types & Type.undefined) === 0) return inner;
  const expected = inner.expected.replace(/ or undefined$/, '');
  return choice(expected, inner.types & ~Type.undefined, {
    choose: (encoder, value) =>
      value === undefined ? failingPart(new Mismatch(expected, value)) : chosen(inner, encoder, value),
    follow: (decoder) => followed(inner, decoder),
  });
}

const ALONE = 0;
const SHARED = 1;
const REFERENCE = 2;

/**
 * A container that holds itself, usable before `close` says what it is. As in zod, an object that it meets again stays
 * one object, so a cycle ends. Each value is a mark, then the distance back to it or this part's `id` and the value.
 */
export function recursivePart(id: number, expected: string, types: number): [Part, close: (container: Part) => void] {
  let inner: Part;
  /** If another recursive part has written an object in its own form, this part records it under an alias. */
  const aliases = new WeakMap<object, object>();

  function choose(encoder: Encoder, value: unknown): Part {
    if (typeof value !== 'object' || value === null) return inner;
    const at = encoder.length;
    const earlier = encoder.seenBySchema.visit(value, at);
    if (earlier >= 0 && encoder.data.getUint32(earlier + 1, true) !== id) {
      if (!aliases.has(value)) aliases.set(value, {});
      return choose(encoder, aliases.get(value));
    }
    if (earlier >= 0) encoder.u8[earlier] = SHARED;
    encoder.writeU8(earlier >= 0 ? REFERENCE : ALONE);
    encoder.writeU32(earlier >= 0 ? at - earlier : id);
    return earlier >= 0 ? WRITTEN : inner;
  }

  function follow(decoder: Decoder): Part {
    const at = decoder.at;
    const mark = decoder.readU8();
    const distance = decoder.readU32();
    if (mark === REFERENCE) return leafPart(WRITTEN.write, decoder.shared?.get(at - distance));
    if (mark === SHARED) nextPlace = at;
    return inner;
  }

  const close = (container: Part) => {
    inner = container;
  };
  return [choice(expected, types, { choose, follow }), close];
}
