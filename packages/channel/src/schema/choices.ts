// The parts that hand a value on to another part: a mark for the choice, then the value as that part writes it.
// A chain of choices is made before the chosen part runs, and so takes one stack frame however long it is. With a
// frame for each, a recursive schema overflowed the stack before 2,000 levels.
import type { Draft, Mark } from '../codec/draft.js';
import { type Refusal, stepTo } from '../codec/refusal.js';
import type { Source } from '../codec/source.js';
import { describe } from '../errors.js';
import type { Primitive } from './description.js';
import { isObject } from './keyed.js';
import { anyOf, attempt, Mismatch, type Part, Type, typeOf } from './part.js';

/** Where the container that is read next must share itself, or -1. */
let nextPlace = -1;

function choice(expected: string, types: number, own: Required<Pick<Part, 'choose' | 'follow'>>): Part {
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

function chosen(part: Part, draft: Draft, value: unknown): Part {
  return part.choose === undefined ? part : part.choose(draft, value);
}

function followed(part: Part, source: Source): Part {
  return part.follow === undefined ? part : part.follow(source);
}

/** The end of a chain of choices that has no value left to hand on. */
function ending(write: Part['write'], value?: unknown): Part {
  return { expected: '', types: 0, write, read: () => value };
}

const WRITTEN = ending(() => undefined);
const failing = (fault: Refusal) => ending(() => fault);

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

/** A search among the options of a union, which remembers the fault of the one that got furthest. */
class Search {
  index = -1;
  closest: Mismatch | undefined = undefined;
  private furthest = -1;
  private readonly start: Mark;

  constructor(private readonly draft: Draft) {
    this.start = draft.mark();
  }

  /** Begins the next option that may take `value`, if there is one. */
  next(options: readonly Part[], value: unknown): Part | undefined {
    this.index = indexFor(options, typeOf(value), this.index + 1);
    if (this.index < 0) return undefined;
    this.draft.writeCount(this.index);
    return chosen(options[this.index], this.draft, value);
  }

  failed(fault: Mismatch): void {
    fault.isClosest = true;
    if (this.draft.length > this.furthest) {
      this.closest = fault;
      this.furthest = this.draft.length;
    }
    this.draft.rewind(this.start);
  }
}

function indexFor(options: readonly Part[], type: number, from: number): number {
  for (let i = from; i < options.length; i++) if ((options[i].types & type) !== 0) return i;
  return -1;
}

/** The first option that fits. */
export function unionPart(options: readonly Part[]): Part {
  const expected = anyOf(options.map((option) => option.expected));
  const searching = ending((draft, value, depth) => {
    const search = new Search(draft);
    for (let part = search.next(options, value); part !== undefined; part = search.next(options, value)) {
      const fault = part.write(draft, value, depth);
      if (!(fault instanceof Mismatch)) return fault;
      search.failed(fault);
    }
    return typeof value === 'object' ? search.closest : new Mismatch(demandsOn(options, draft, value), value);
  });
  const types = options.reduce((all, option) => all | option.types, 0);
  return choice(expected, types, {
    choose(draft, value) {
      const type = typeOf(value);
      const index = indexFor(options, type, 0);
      if (index < 0) return failing(new Mismatch(expected, value));
      if (indexFor(options, type, index + 1) >= 0) return searching;
      draft.writeCount(index);
      return chosen(options[index], draft, value);
    },
    follow: (source) => followed(options[source.readCount()], source),
  });
}

/** What each option asks of a primitive that fits none. */
function demandsOn(options: readonly Part[], draft: Draft, value: unknown): string {
  return anyOf(options.map((option) => (attempt(option, draft, value, 0) as Mismatch).expected ?? option.expected));
}

/** The one option that fits. */
export function xorPart(options: readonly Part[]): Part {
  const { expected, types, read } = unionPart(options);
  const write: Part['write'] = (draft, value, depth) => {
    const search = new Search(draft);
    for (let part = search.next(options, value); part !== undefined; part = search.next(options, value)) {
      const fault = part.write(draft, value, depth);
      if (fault instanceof Mismatch) {
        search.failed(fault);
        continue;
      }
      const fits = (other: Part) => !(attempt(other, draft, value, depth, false) instanceof Mismatch);
      return options.slice(search.index + 1).some(fits)
        ? new Mismatch('a value that fits only one option', value)
        : fault;
    }
    return search.closest ?? new Mismatch(expected, value);
  };
  return { expected, types, write, read };
}

/** The option that claims the value of `key`. With `fallback`, an unclaimed value is tried on all. */
export function taggedPart(key: string, options: readonly Part[], tags: Primitive[][], fallback: boolean): Part {
  const union = unionPart(options);
  const claims = new Map<unknown, number | undefined>();
  for (const [index, own] of tags.entries()) {
    // Several options may do without the tag, and then its absence picks none.
    for (const tag of own) claims.set(tag, claims.has(tag) ? undefined : index);
  }
  const expected = anyOf([...claims].filter(([, index]) => index !== undefined).map(([tag]) => describe(tag)));
  return choice('an object', Type.object, {
    choose(draft, value) {
      if (!isObject(value)) return failing(new Mismatch('an object', value));
      const tag = value[key];
      const index = claims.get(tag);
      if (index === undefined) {
        return fallback ? chosen(union, draft, value) : failing(new Mismatch(expected, tag).within(stepTo(key)));
      }
      draft.writeCount(index);
      return chosen(options[index], draft, value);
    },
    follow: (source) => followed(union, source),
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
