// Objects and records. An object is its fields in the schema's order, without keys; an optional one follows a flag.
// As in zod, a key named `__proto__` is dropped, whatever the schema says of it.
import type { Draft } from '../codec/draft.js';
import { generate } from '../codec/generate.js';
import { type Fields, setField } from '../codec/objects.js';
import { MAX_DEPTH, Refusal, stepTo, tooDeep } from '../codec/refusal.js';
import type { Source } from '../codec/source.js';
import { readString, writeString } from '../codec/text.js';
import type { ObjectNode } from './description.js';
import { demandOn, MISSING, Mismatch, type Part, Type } from './part.js';
import { anyPart } from './scalars.js';
import { type CompiledField, unrolledFields } from './unrolled.js';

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

function admitObject(value: unknown, depth: number): Refusal | undefined {
  if (!isObject(value)) return new Mismatch('an object', value);
  return depth >= MAX_DEPTH ? tooDeep() : undefined;
}

function admitPlain(value: unknown, depth: number): Refusal | undefined {
  return isPlain(value) ? admitObject(value, depth) : new Mismatch('a plain object', value);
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
  const admit = node.plain ? admitPlain : admitObject;
  const { writeOthers, readOthers } = compileOthers(node, partOf);

  const write: Part['write'] = (draft, value, depth) => {
    let fault = admit(value, depth);
    for (let i = 0; i < fields.length && fault === undefined; i++) {
      const field = fields[i];
      const item = (value as Fields)[field.key];
      const isPresent = item !== undefined || field.key in (value as Fields);
      if (field.absence === 'allowed') draft.writeU8(isPresent ? 1 : 0);
      if (isPresent || field.absence === 'undefined')
        fault = field.part.write(draft, item, depth + 1)?.within(field.step);
      else if (field.absence === 'fault') fault = missing(field);
    }
    return fault ?? writeOthers(draft, value as Fields, depth + 1);
  };
  const read: Part['read'] = (source, place) => {
    const object = source.share(place, {});
    for (let i = 0; i < fields.length; i++) {
      const { key, absence, part } = fields[i];
      if (absence !== 'allowed' || source.readU8() === 1) setField(object, key, part.read(source, -1));
    }
    return readOthers(source, object);
  };
  const scope = { fields, admit, missing, writeOthers, readOthers, setField, readShared: read };
  return { expected: 'an object', types: Type.object, write, read, ...generate<object>(scope, unrolledFields(fields)) };
}

interface Others {
  writeOthers(draft: Draft, object: Fields, depth: number): Refusal | undefined;
  readOthers(source: Source, object: Fields): Fields;
}

function compileOthers({ fields, others }: ObjectNode, partOf: (index: number) => Part): Others {
  if (others === 'strip') return { writeOthers: () => undefined, readOthers: (_, object) => object };
  const known = new Set(fields.map(({ key }) => key));
  if (others === 'refuse') {
    return { writeOthers: (_, object) => refuseOtherKeys(object, known), readOthers: (_, object) => object };
  }
  const part = partOf(others);
  return {
    writeOthers(draft, object, depth) {
      for (const key in object) {
        if (known.has(key) || key === '__proto__') continue;
        beginEntry(draft, CHECKED, key);
        const fault = part.write(draft, object[key], depth);
        if (fault !== undefined) return fault.within(stepTo(key));
      }
      draft.writeU8(END);
      return undefined;
    },
    readOthers: (source, object) => readEntries(source, object, part),
  };
}

function beginEntry(draft: Draft, mark: number, key: string): void {
  draft.writeU8(mark);
  writeString(draft, key);
}

function readEntries(source: Source, object: Fields, part: Part): Fields {
  for (let mark = source.readU8(); mark !== END; mark = source.readU8()) {
    setField(object, readString(source), (mark === CHECKED ? part : anyPart).read(source, -1));
  }
  return object;
}

/** With `loose`, an entry whose key does not fit passes unchecked. */
export function recordPart(keyPart: Part, valuePart: Part, loose: boolean): Part {
  /** Writes the start of an entry, and returns the part for its value. */
  function beginRecordEntry(draft: Draft, key: string | symbol): Part | Refusal {
    if (typeof key === 'symbol') return new Mismatch('a key that is a string', key);
    const demand = demandOn(keyPart, draft, key);
    const isNumeric = demand !== undefined && /^-?\d+(\.\d+)?$/.test(key);
    const fitsAsNumber = isNumeric && demandOn(keyPart, draft, Number(key)) === undefined;
    const fits = demand === undefined || fitsAsNumber;
    // zod would turn the key "1.0" into "1", and a channel converts nothing.
    if (fitsAsNumber ? String(Number(key)) !== key : !fits && !loose) {
      return new Mismatch(`a key that is ${demand}`, key).within(stepTo(key));
    }
    beginEntry(draft, fits ? CHECKED : UNCHECKED, key);
    return fits ? valuePart : anyPart;
  }

  return {
    expected: 'a plain object',
    types: Type.object,
    write(draft, value, depth) {
      let fault = admitPlain(value, depth);
      if (fault !== undefined) return fault;
      const keys = keysOfRecord(value as Fields);
      for (let i = 0; i < keys.length; i++) {
        const part = beginRecordEntry(draft, keys[i]);
        if (part instanceof Refusal) return part;
        fault = part.write(draft, (value as Fields)[keys[i] as string], depth + 1);
        if (fault !== undefined) return fault.within(stepTo(keys[i] as string));
      }
      draft.writeU8(END);
      return undefined;
    },
    read: (source, place) => readEntries(source, source.share(place, {}), valuePart),
  };
}

function keysOfRecord(record: Fields): (string | symbol)[] {
  const keys: (string | symbol)[] = Object.keys(record).filter((key) => key !== '__proto__');
  for (const symbol of Object.getOwnPropertySymbols(record)) {
    if (Object.prototype.propertyIsEnumerable.call(record, symbol)) keys.push(symbol);
  }
  return keys;
}
