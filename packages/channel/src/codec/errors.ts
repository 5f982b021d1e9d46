// An Error is its nearest known class, the name of its own class, and its fields as entries.
import { ChannelError, SluiceError } from '../errors.js';
import type { Decoder } from './decoder.js';
import type { Encoder, Mark } from './encoder.js';
import { beginEntry, Entry, type Fields, readEntries } from './entries.js';
import type { ReadItem, WriteItem } from './kind.js';
import { builtinName } from './realms.js';
import { isStackOverflow, Refusal, stepTo, within } from './refusal.js';
import { readString, writeString } from './strings.js';

type ErrorClass = abstract new (...args: never[]) => Error;

export const BUILTIN_ERRORS = [
  'Error',
  'TypeError',
  'RangeError',
  'SyntaxError',
  'ReferenceError',
  'EvalError',
  'URIError',
  'AggregateError',
];
/** These are kept even if the error inherits them. */
const ESSENTIAL_KEYS = ['stack', 'message', 'name'];
const MAX_SUBCLASSES = 256;
const subclasses = new Map<string, ErrorClass>();

/** The name of the nearest class in the chain of `prototype` that every thread has; undefined if it is no Error's. */
export function errorBase(prototype: object | null): string | undefined {
  // The count ends the endless chain that a Proxy can present.
  for (let link = prototype, left = 100; link !== null && left > 0; link = Object.getPrototypeOf(link), left--) {
    if (link === SluiceError.prototype) return 'SluiceError';
    if (link === ChannelError.prototype) return 'ChannelError';
    if (link === globalThis.DOMException?.prototype) return 'DOMException';
    if (BUILTIN_ERRORS.includes(builtinName(link))) return builtinName(link);
  }
  return undefined;
}

function classNamed(base: string): ErrorClass {
  if (base === 'SluiceError') return SluiceError;
  return base === 'ChannelError' ? ChannelError : Reflect.get(globalThis, base);
}

/** A field that cannot be read or copied is left out: an error that reports a fault should not cause another. */
export function writeError(encoder: Encoder, error: Error & Fields, depth: number, writeItem: WriteItem): void {
  const keys = writeHeader(encoder, error);
  while (keys.length > 0) {
    const mark = encoder.mark();
    try {
      writeItem(encoder, beginField(encoder, error, keys[0]), depth);
    } catch (thrown) {
      leaveOut(encoder, mark, thrown, keys[0]);
    }
    keys.shift();
  }
  encoder.writeU8(Entry.END);
}

function beginField(encoder: Encoder, error: Fields, key: string): unknown {
  beginEntry(encoder, Object.prototype.propertyIsEnumerable.call(error, key) ? Entry.ENUMERABLE : Entry.HIDDEN, key);
  return error[key];
}

/** Takes back a field that could not be written. Past a limit of size or depth the whole send fails instead. */
function leaveOut(encoder: Encoder, mark: Mark, thrown: unknown, key: string): void {
  const isRefusal = thrown instanceof Refusal || thrown instanceof SluiceError;
  if (isRefusal ? thrown.code === 'ERR_SLUICE_LIMIT' : isStackOverflow(thrown)) throw within(thrown, stepTo(key));
  encoder.rewind(mark);
}

/** Writes the classes, and returns the keys of the fields to write. */
function writeHeader(encoder: Encoder, error: Error & Fields): string[] {
  const prototype = Object.getPrototypeOf(error);
  const base = errorBase(prototype) ?? 'Error';
  const className: unknown = prototype.constructor?.name;
  writeString(encoder, base);
  writeString(encoder, typeof className === 'string' ? className : base);
  const own = Object.getOwnPropertyNames(error);
  if (base === 'DOMException') {
    writeString(encoder, String(error.message));
    writeString(encoder, String(error.name));
    return own;
  }
  const defaults = classNamed(base).prototype;
  return [...ESSENTIAL_KEYS.filter((key) => !own.includes(key) && differs(error, defaults, key)), ...own];
}

function differs(error: Fields, defaults: Fields, key: string): boolean {
  try {
    return error[key] !== defaults[key];
  } catch {
    return false;
  }
}

export function readError(decoder: Decoder, place: number, readItem: ReadItem): Error {
  return readEntries(decoder, readHeader(decoder, place), readItem);
}

function readHeader(decoder: Decoder, place: number): Error {
  const base = readString(decoder);
  const className = readString(decoder);
  const type = className === base ? classNamed(base) : namedSubclass(base, className);
  const error: Error =
    base === 'DOMException'
      ? Reflect.construct(DOMException, [readString(decoder), readString(decoder)], type)
      : Reflect.construct(Error, [], type);
  delete error.stack;
  return decoder.share(place, error);
}

/** An empty subclass with the name of the sender's, which logs and `constructor.name` then show. */
function namedSubclass(base: string, name: string): ErrorClass {
  const id = `${base} ${name}`;
  let type = subclasses.get(id);
  if (type === undefined) {
    type = Object.defineProperty(class extends (classNamed(base) as ErrorConstructor) {}, 'name', { value: name });
    if (subclasses.size === MAX_SUBCLASSES) subclasses.clear();
    subclasses.set(id, type);
  }
  return type;
}
