// Every object but a plain one or an array: which kind it is, and how each kind is written and read.

import { describe, SluiceError } from '../errors.js';
import { assertOwned, Resource } from '../resource.js';
import { cheapErr, Err, Ok } from '../result.js';
import {
  asBuffer,
  bufferOf,
  isShared,
  readArrayBuffer,
  readView,
  VIEW_NAMES,
  writeArrayBuffer,
  writeView,
} from './binary.js';
import { itemsOfMap, itemsOfSet, itemWriter, readMap, readSet, stepIntoMap, stepIntoSet } from './collections.js';
import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { errorBase, readError, writeError } from './errors.js';
import type { Kind, WriteItem } from './kind.js';
import { builtinName, readBuiltin, timeOf } from './realms.js';
import { Refusal, within } from './refusal.js';
import { readString, writeString } from './strings.js';
import { NodeBuffer } from './views.js';

export const kinds: Kind[] = [];
const kindsByName = new Map<string, Kind>();

function define(name: string, write: Kind['write'], read: Kind['read'], nests = false): void {
  const kind = { index: kinds.length, nests, write, read };
  kinds.push(kind);
  kindsByName.set(name, kind);
}

define('resource', writeResource, (decoder) => decoder.resources[decoder.readU32()]);
define('attachment', writeAttachment, readAttachment);
define('attached Buffer', writeAttachment, (decoder) => asBuffer(readAttachment(decoder) as Uint8Array));
define('ok', writeResult, resultReader(true), true);
define('err', writeResult, resultReader(false), true);
define('Error', writeError, readError, true);
define('Map', itemWriter(itemsOfMap, stepIntoMap), readMap, true);
define('Set', itemWriter(itemsOfSet, stepIntoSet), readSet, true);
define('Date', writeDate, (decoder) => new Date(decoder.readF64()));
define('RegExp', writeRegExp, (decoder) => new RegExp(readString(decoder), readString(decoder)));
define('URL', writeUrl, (decoder) => new URL(readString(decoder)));
define('URLSearchParams', writeUrl, (decoder) => new URLSearchParams(readString(decoder)));
define('ArrayBuffer', writeArrayBuffer, readArrayBuffer);
for (const name of VIEW_NAMES) define(name, writeView, (decoder) => readView(decoder, name));
for (const { name, prototype } of [Number, String, Boolean, BigInt]) {
  const unbox = (box: object) => (prototype.valueOf as () => unknown).call(box);
  const write: Kind['write'] = (encoder, box, depth, writeItem) => writeItem(encoder, readBuiltin(box, unbox), depth);
  define(name, write, (decoder, _place, readItem) => Object(readItem(decoder)));
}

/** The kind of `value`. Refuses one that would not arrive as its type says. */
export function kindOf(encoder: Encoder, value: object, prototype: object): Kind {
  const name = nameOfKind(encoder, value, prototype);
  const kind = kindsByName.get(name);
  if (kind !== undefined) return kind;
  if (errorBase(prototype) !== undefined) return kindsByName.get('Error') as Kind;
  if (encoder.attachments !== undefined && isHostObject(value, name)) return kindsByName.get('attachment') as Kind;
  throw new Refusal(whyNot(value, name, encoder.attachments !== undefined));
}

function nameOfKind({ attachments, transfers }: Encoder, value: object, prototype: object): string {
  if (prototype === Ok.prototype) return 'ok';
  if (prototype === Err.prototype) return 'err';
  if (value instanceof Resource) return 'resource';
  const name = prototype === NodeBuffer?.prototype ? 'Buffer' : builtinName(prototype) || urlClassName(prototype);
  const memory = VIEW_NAMES.includes(name) ? readBuiltin(value, bufferOf) : undefined;
  const attached = name === 'Buffer' ? 'attached Buffer' : 'attachment';
  if (attachments !== undefined && transfers?.includes(memory ?? value)) return attached;
  if (memory === undefined || !isShared(memory)) return name;
  if (attachments !== undefined) return attached;
  throw new Refusal(`It is a view on a SharedArrayBuffer. ${SHARE_BY_TASK}`);
}

/** Runtimes and jsdom write these two classes in JavaScript, so they are known by their tag, which no subclass owns. */
function urlClassName(prototype: object): string {
  const tag: unknown = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value;
  return tag === 'URL' || tag === 'URLSearchParams' ? tag : '';
}

const SHARE_BY_TASK = "A channel copies its messages: send a copy, or share the memory through a task's input.";

function whyNot(value: object, builtin: string, hasPort: boolean): string {
  if (builtin === 'SharedArrayBuffer') return `It is a SharedArrayBuffer. ${SHARE_BY_TASK}`;
  if (builtin === 'Promise') return 'It is a Promise. Await it, and send what it gives.';
  if (/^\[object (Async)?Generator\]$/.test(Object.prototype.toString.call(value)))
    return 'It is a generator. Collect its items in an array, or take them one by one with pool.stream() or flatMap().';
  // `describe` would call an instance of a subclass of Array just an array.
  const instance = Object.create(Object.getPrototypeOf(value));
  const what = describe(instance).replace(/^an object$/, 'an object with a prototype of its own');
  const transfer = hasPort ? ' If it is transferable, list it in transfer().' : '';
  return `It is ${what}, and would not arrive as one. Send its data as a plain object or an array.${transfer}`;
}

/** Only the runtime knows which of its classes a port can carry, so it is asked. */
function isHostObject(value: object, builtin: string): boolean {
  // A port can only be transferred, and Node crashes if asked to copy one that has been.
  if (globalThis.MessagePort !== undefined && value instanceof MessagePort) return false;
  try {
    const copy = structuredClone(value);
    const copyName = builtinName(Object.getPrototypeOf(copy));
    // The copy of another realm's built-in, such as a SharedArrayBuffer made in a test, is of this realm's class.
    return copyName !== 'Object' && (copy instanceof value.constructor || (builtin !== '' && builtin === copyName));
  } catch {
    return false;
  }
}

function writeAttachment(encoder: Encoder, value: object): void {
  encoder.writeU32((encoder.attachments as unknown[]).push(value) - 1);
}

function readAttachment(decoder: Decoder): unknown {
  return decoder.attachments?.[decoder.readU32()];
}

function writeResource(encoder: Encoder, item: Resource): void {
  try {
    item[assertOwned]();
  } catch (error) {
    throw error instanceof SluiceError ? new Refusal(error.message, error.code) : error;
  }
  encoder.writeU32(encoder.addResource(item));
}

/** The fields of ts-results' `Ok` and `Err`. */
interface ResultFields {
  val: unknown;
  _stack?: unknown;
}

function writeResult(encoder: Encoder, result: ResultFields, depth: number, writeItem: WriteItem): void {
  writeString(encoder, typeof result._stack === 'string' ? result._stack : '');
  try {
    writeItem(encoder, result.val, depth);
  } catch (thrown) {
    throw within(thrown, '.val');
  }
}

function resultReader(isOk: boolean): Kind['read'] {
  return (decoder, place, readItem) => {
    const result = decoder.share(place, isOk ? new Ok(undefined) : cheapErr(undefined)) as object as ResultFields;
    const stack = readString(decoder);
    if (stack !== '') result._stack = stack;
    result.val = readItem(decoder);
    return result;
  };
}

function writeDate(encoder: Encoder, date: Date): void {
  encoder.writeF64(readBuiltin(date, timeOf));
}

/** A URL and a URLSearchParams are each the text that they parse from. */
function writeUrl(encoder: Encoder, url: object): void {
  writeString(
    encoder,
    readBuiltin(url, () => Object.getPrototypeOf(url).toString.call(url)),
  );
}

function writeRegExp(encoder: Encoder, pattern: RegExp): void {
  readBuiltin(pattern, () => Reflect.get(RegExp.prototype, 'source', pattern));
  // The copy has the real source and flags, whatever fields were put on the original.
  const { source, flags } = new RegExp(pattern);
  writeString(encoder, source);
  writeString(encoder, flags);
}
