// Objects and records. An object is its fields in the schema's order, without keys; an optional one follows a flag.
// As in zod, a key named `__proto__` is dropped, whatever the schema says of it.

import type { Decoder } from '../codec/decoder.js';
import type { Encoder } from '../codec/encoder.js';
import { type Fields, setField } from '../codec/entries.js';
import { MAX_DEPTH, Refusal, stepTo, tooDeep } from '../codec/refusal.js';
import { readString, writeString } from '../codec/strings.js';
import type { ObjectNode } from './description.js';
import { MISSING, Mismatch, type Part, Type, unmetExpectation } from './part.js';
import { anyPart } from './scalars.js';
import { type CompiledField, unrollFields } from './unrolled.js';

const END = 0;
const CHECKED = 1;
const UNCHECKED = 2;

export function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** zod's test, which passes the plain objects of any realm. */
export function isPlain(value: unknown): value is Fields {
  if (!isObject(value)) return false;
  const owner: unknown = value.constructor;
  if (owner === Object || typeof owner !== 'function') return true;
  return isObject(owner.prototype) && Object.hasOwn(owner.prototype, 'isPrototypeOf');
}

function checkObject(value: unknown, depth: number): Refusal | undefined {
  if (!isObject(value)) return new Mismatch('an object', value);
  return depth >= MAX_DEPTH ? tooDeep() : undefined;
}

function checkPlainObject(value: unknown, depth: number): Refusal | undefined {
  return isPlain(value) ? checkObject(value, depth) : new Mismatch('a plain object', value);
}

function missing({ part, step }: CompiledField): Refusal {
  return new Mismatch(part.expected, MISSING).within(step);
}

export function refuseOtherKeys(object: Fields, known: ReadonlySet<string>): Refusal | undefined {
  for (const key in object) if (!known.has(key)) return new Mismatch('no such key', object[key]).within(stepTo(key));
  return undefined;
}

export function objectPart(node: ObjectNode, partOf: (index: number) => Part): Part {
  const fields = node.fields
    .filter(({ key }) => key !== '__proto__')
    .map((field): CompiledField => ({ ...field, part: partOf(field.value), step: stepTo(field.key) }));
  const checkType = node.plain ? checkPlainObject : checkObject;
  const { writeOthers, readOthers } = compileOthers(node, partOf);

  const write: Part['write'] = (encoder, value, depth) => {
    let fault = checkType(value, depth);
    for (let i = 0; i < fields.length && fault === undefined; i++) {
      const field = fields[i];
      const item = (value as Fields)[field.key];
      const isPresent = item !== undefined || field.key in (value as Fields);
      if (field.absence === 'allowed') encoder.writeU8(isPresent ? 1 : 0);
      if (isPresent || field.absence === 'undefined')
        fault = field.part.write(encoder, item, depth + 1)?.within(field.step);
      else if (field.absence === 'fault') fault = missing(field);
    }
    return fault ?? writeOthers(encoder, value as Fields, depth + 1);
  };
  const read: Part['read'] = (decoder, place) => {
    const object = decoder.share(place, {});
    for (let i = 0; i < fields.length; i++) {
      const { key, absence, part } = fields[i];
      if (absence !== 'allowed' || decoder.readU8() === 1) setField(object, key, part.read(decoder, -1));
    }
    return readOthers(decoder, object);
  };
  const unrolled = unrollFields(fields, { checkType, missing, writeOthers, readOthers, readShared: read });
  return { expected: 'an object', types: Type.object, write, read, ...unrolled };
}

interface Others {
  writeOthers(encoder: Encoder, object: Fields, depth: number): Refusal | undefined;
  readOthers(decoder: Decoder, object: Fields): Fields;
}

function compileOthers({ fields, others }: ObjectNode, partOf: (index: number) => Part): Others {
  if (others === 'strip') return { writeOthers: () => undefined, readOthers: (_, object) => object };
  const known = new Set(fields.map(({ key }) => key));
  if (others === 'refuse') {
    return { writeOthers: (_, object) => refuseOtherKeys(object, known), readOthers: (_, object) => object };
  }
  const part = partOf(others);
  return {
    writeOthers(encoder, object, depth) {
      for (const key in object) {
        if (known.has(key) || key === '__proto__') continue;
        beginEntry(encoder, CHECKED, key);
        const fault = part.write(encoder, object[key], depth);
        if (fault !== undefined) return fault.within(stepTo(key));
      }
      encoder.writeU8(END);
      return undefined;
    },
    readOthers: (decoder, object) => readEntries(decoder, object, part),
  };
}

function beginEntry(encoder: Encoder, mark: number, key: string): void {
  encoder.writeU8(mark);
  writeString(encoder, key);
}

function readEntries(decoder: Decoder, object: Fields, part: Part): Fields {
  for (let mark = decoder.readU8(); mark !== END; mark = decoder.readU8()) {
    setField(object, readString(decoder), (mark === CHECKED ? part : anyPart).read(decoder, -1));
  }
  return object;
}

/** With `loose`, an entry whose key does not fit passes unchecked. */
export function recordPart(keyPart: Part, valuePart: Part, loose: boolean): Part {
  /** Writes the start of an entry, and returns the part for its value. */
  function beginRecordEntry(encoder: Encoder, key: string | symbol): Part | Refusal {
    if (typeof key === 'symbol') return new Mismatch('a key that is a string', key);
    const demand = unmetExpectation(keyPart, encoder, key);
    const isNumeric = demand !== undefined && /^-?\d+(\.\d+)?$/.test(key);
    const fitsAsNumber = isNumeric && unmetExpectation(keyPart, encoder, Number(key)) === undefined;
    const fits = demand === undefined || fitsAsNumber;
    // zod would turn the key "1.0" into "1", and a channel converts nothing.
    if (fitsAsNumber ? String(Number(key)) !== key : !fits && !loose) {
      return new Mismatch(`a key that is ${demand}`, key).within(stepTo(key));
    }
    beginEntry(encoder, fits ? CHECKED : UNCHECKED, key);
    return fits ? valuePart : anyPart;
  }

  return {
    expected: 'a plain object',
    types: Type.object,
    write(encoder, value, depth) {
      let fault = checkPlainObject(value, depth);
      if (fault !== undefined) return fault;
      const keys = keysOfRecord(value as Fields);
      for (let i = 0; i < keys.length; i++) {
        const part = beginRecordEntry(encoder, keys[i]);
        if (part instanceof Refusal) return part;
        fault = part.write(encoder, (value as Fields)[keys[i] as string], depth + 1);
        if (fault !== undefined) return fault.within(stepTo(keys[i] as string));
      }
      encoder.writeU8(END);
      return undefined;
    },
    read: (decoder, place) => readEntries(decoder, decoder.share(place, {}), valuePart),
  };
}

function keysOfRecord(record: Fields): (string | symbol)[] {
  const keys: (string | symbol)[] = Object.keys(record).filter((key) => key !== '__proto__');
  for (const symbol of Object.getOwnPropertySymbols(record)) {
    if (Object.prototype.propertyIsEnumerable.call(record, symbol)) keys.push(symbol);
  }
  return keys;
}
