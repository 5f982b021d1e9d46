// The parts of a schema that hold no other part.

import { readBigInt, writeBigInt } from '../codec/numbers.js';
import { builtinName, timeOf } from '../codec/realms.js';
import { Refusal } from '../codec/refusal.js';
import { readString, writeString } from '../codec/strings.js';
import { readValue, writeValue } from '../codec/value-codec.js';
import { describe } from '../errors.js';
import { Resource } from '../resource.js';
import { compileChecks } from './checks.js';
import type { Check, Primitive } from './description.js';
import { anyOf, Mismatch, type Part, Type, typeOf } from './part.js';

/** Up to this many values, comparing with each beats a Map. */
const FEW_VALUES = 8;

export function stringPart(checks: readonly Check[]): Part {
  const validate = compileChecks<string>(checks, 'a string');
  return {
    expected: 'a string',
    types: Type.string,
    write(encoder, value) {
      if (typeof value !== 'string') return new Mismatch('a string', value);
      const expected = validate?.(value);
      if (expected !== undefined) return new Mismatch(expected, value);
      writeString(encoder, value);
      return undefined;
    },
    inline: { test: "typeof item === 'string'", validate, put: 'putString(encoder, at, item)' },
    read: readString,
  };
}

export function numberPart(checks: readonly Check[]): Part {
  const validate = compileChecks<number>(checks, 'a number');
  return {
    expected: 'a number',
    types: Type.number,
    write(encoder, value) {
      if (typeof value !== 'number') return new Mismatch('a number', value);
      const expected = Number.isFinite(value) ? validate?.(value) : 'a finite number';
      if (expected !== undefined) return new Mismatch(expected, value);
      encoder.writeF64(value);
      return undefined;
    },
    inline: {
      test: 'Number.isFinite(item)',
      validate,
      put: '(encoder.data.setFloat64(at, item, true), at + 8)',
      get: 'decoder.data.getFloat64((decoder.at += 8) - 8, true)',
    },
    read: (decoder) => decoder.readF64(),
  };
}

export const booleanPart: Part = {
  expected: 'a boolean',
  types: Type.boolean,
  write(encoder, value) {
    if (typeof value !== 'boolean') return new Mismatch('a boolean', value);
    encoder.writeU8(value ? 1 : 0);
    return undefined;
  },
  inline: {
    test: "typeof item === 'boolean'",
    put: '(encoder.u8[at] = item ? 1 : 0, at + 1)',
    get: 'decoder.u8[decoder.at++] === 1',
  },
  read: (decoder) => decoder.readU8() === 1,
};

export function bigintPart(checks: readonly Check[]): Part {
  const validate = compileChecks<bigint>(checks, 'a bigint');
  return {
    expected: 'a bigint',
    types: Type.bigint,
    write(encoder, value) {
      const expected = typeof value === 'bigint' ? validate?.(value) : 'a bigint';
      if (expected !== undefined) return new Mismatch(expected, value);
      writeBigInt(encoder, value as bigint);
      return undefined;
    },
    read: readBigInt,
  };
}

/** What `open` takes out of an instance of the built-in class `name`; undefined for all else, a Proxy of one too. */
export function openInstance<T>(value: unknown, name: string, open: (instance: object) => T): T | undefined {
  if (!isInstance(value, name)) return undefined;
  try {
    return open(value);
  } catch {
    return undefined;
  }
}

function isInstance(value: unknown, name: string): value is object {
  const type: unknown = Reflect.get(globalThis, name);
  if (typeof type === 'function' && value instanceof type) return true;
  return inherits(value, (prototype) => builtinName(prototype) === name);
}

function inherits(value: unknown, test: (prototype: object) => boolean): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype !== null && (test(prototype) || inherits(prototype, test));
}

export function datePart(checks: readonly Check[]): Part {
  const validate = compileChecks<number>(checks, 'a date');
  return {
    expected: 'a date',
    types: Type.object,
    write(encoder, value) {
      const time = openInstance(value, 'Date', timeOf);
      if (time === undefined) return new Mismatch('a date', value);
      const expected = Number.isNaN(time) ? 'a valid date' : validate?.(time);
      if (expected !== undefined) return new Mismatch(expected, value);
      encoder.writeF64(time);
      return undefined;
    },
    read: (decoder) => new Date(decoder.readF64()),
  };
}

/** One of a list of primitives, which travels as its index. */
export function literalPart(listed: readonly Primitive[]): Part {
  const expected = anyOf(listed.map(describe));
  // zod takes either zero for the other, and each must arrive as it was sent.
  const values = listed.includes(0) ? [...listed.map((value) => (value === 0 ? 0 : value)), -0] : listed;
  const indexes = new Map<unknown, number>(listed.map((value, index) => [value, index]));
  const scan = (value: unknown) => {
    for (let i = 0; i < values.length; i++) if (Object.is(values[i], value)) return i;
    return undefined;
  };
  return {
    expected,
    types: listed.reduce<number>((types, value) => types | typeOf(value), 0),
    write(encoder, value) {
      const index = values.length <= FEW_VALUES || value === 0 ? scan(value) : indexes.get(value);
      if (index === undefined) return new Mismatch(expected, value);
      encoder.writeCount(index);
      return undefined;
    },
    read: (decoder) => values[decoder.readCount()],
  };
}

/** As an encoder's `transfers`, makes `anyPart` attach each value and not copy it. For bytes that stay in this thread. */
export const ATTACH_ALL: readonly object[] = [];

/** Whatever a channel without a schema can carry. */
export const anyPart: Part = {
  expected: 'a value',
  types: Type.any,
  write(encoder, value, depth) {
    const isAttached = encoder.transfers === ATTACH_ALL;
    encoder.writeU8(isAttached ? 1 : 0);
    try {
      if (isAttached) encoder.writeU32((encoder.attachments as unknown[]).push(value) - 1);
      else writeValue(encoder, value, depth);
      return undefined;
    } catch (thrown) {
      if (thrown instanceof Refusal) return thrown;
      throw thrown;
    }
  },
  read: (decoder) => (decoder.readU8() === 1 ? decoder.attachments?.[decoder.readU32()] : readValue(decoder)),
};

export function instancePart(name: string, isResource: boolean): Part {
  const expected = `an instance of ${name}`;
  const isNamed = (prototype: object) => prototype.constructor.name === name;
  return {
    expected,
    types: Type.object,
    write(encoder, value, depth) {
      const fits = isResource ? value instanceof Resource && inherits(value, isNamed) : isInstance(value, name);
      return fits ? anyPart.write(encoder, value, depth) : new Mismatch(expected, value);
    },
    read: anyPart.read,
  };
}
