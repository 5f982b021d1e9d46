// The parts that hand a value on to another part: a mark for the choice, then the value as that part writes it.
// A chain of choices is made before the chosen part runs, and so takes one stack frame however long it is. With a
// frame for each, a recursive schema overflowed the stack before 2,000 levels.
import type { Draft } from '../codec/draft.js';
import type { Refusal } from '../codec/refusal.js';
import type { Source } from '../codec/source.js';
import { Mismatch, type Part, Type, typeOf } from './part.js';

/** Where the container that is read next must share itself, or -1. */
let nextPlace = -1;

export function choice(expected: string, types: number, own: Required<Pick<Part, 'choose' | 'follow'>>): Part {
  const { choose, follow } = own;
  return {
    expected,
    types,
    write: (draft, value, depth) => choose(draft, value).write(draft, value, depth),
    read: (source) => follow(source).read(source, takePlace()),
    choose,
    follow,
  };
}

function takePlace(): number {
  const place = nextPlace;
  nextPlace = -1;
  return place;
}

export function chosen(part: Part, draft: Draft, value: unknown): Part {
  return part.choose === undefined ? part : part.choose(draft, value);
}

export function followed(part: Part, source: Source): Part {
  return part.follow === undefined ? part : part.follow(source);
}

/** The end of a chain of choices that has no value left to hand on. */
export function ending(write: Part['write'], value?: unknown): Part {
  return { expected: '', types: 0, write, read: () => value };
}

const WRITTEN = ending(() => undefined);
export const failing = (fault: Refusal) => ending(() => fault);

/** `inner`, or else `empty`. */
export function orEmptyPart(inner: Part, empty: null | undefined): Part {
  const emptyPart = ending(WRITTEN.write, empty);
  return choice(`${inner.expected} or ${empty}`, inner.types | typeOf(empty), {
    choose(draft, value) {
      draft.writeU8(value === empty ? 0 : 1);
      return value === empty ? WRITTEN : chosen(inner, draft, value);
    },
    follow: (source) => (source.readU8() === 0 ? emptyPart : followed(inner, source)),
  });
}

/** `inner`, but not undefined. */
export function definedPart(inner: Part): Part {
  if ((inner.types & Type.undefined) === 0) return inner;
  const expected = inner.expected.replace(/ or undefined$/, '');
  return choice(expected, inner.types & ~Type.undefined, {
    choose: (draft, value) =>
      value === undefined ? failing(new Mismatch(expected, value)) : chosen(inner, draft, value),
    follow: (source) => followed(inner, source),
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
  /** Stands for an object that another recursive part has written first, in its own form. */
  const doubles = new WeakMap<object, object>();

  function choose(draft: Draft, value: unknown): Part {
    if (typeof value !== 'object' || value === null) return inner;
    const at = draft.length;
    const earlier = draft.seenBySchema.visit(value, at);
    if (earlier >= 0 && draft.data.getUint32(earlier + 1, true) !== id) {
      if (!doubles.has(value)) doubles.set(value, {});
      return choose(draft, doubles.get(value));
    }
    if (earlier >= 0) draft.u8[earlier] = SHARED;
    draft.writeU8(earlier >= 0 ? REFERENCE : ALONE);
    draft.writeU32(earlier >= 0 ? at - earlier : id);
    return earlier >= 0 ? WRITTEN : inner;
  }

  function follow(source: Source): Part {
    const at = source.at;
    const mark = source.readU8();
    const distance = source.readU32();
    if (mark === REFERENCE) return ending(WRITTEN.write, source.shared?.get(at - distance));
    if (mark === SHARED) nextPlace = at;
    return inner;
  }

  const close = (container: Part) => {
    inner = container;
  };
  return [choice(expected, types, { choose, follow }), close];
}
