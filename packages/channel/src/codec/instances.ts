// Every object but a plain one or an array: which kind it is, and how each kind is written and read.

import { describe, SluiceError } from '../errors.js';
import { assertOwned, Resource } from '../resource.js';
import { cheapErr, Err, Ok } from '../result.js';
import { bufferOf, isShared, readArrayBuffer, readView, VIEW_NAMES, writeArrayBuffer, writeView } from './binary.js';
import { itemsOfMap, itemsOfSet, itemWriter, readMap, readSet, stepIntoMap, stepIntoSet } from './collections.js';
import type { Encoder } from './encoder.js';
import { errorBase, readError, writeError } from './failures.js';
import type { Kind, WriteItem } from './kind.js';
import { builtinName, opened, timeOf } from './realms.js';
import { Refusal, within } from './refusal.js';
import { readString, writeString } from './text.js';
import { NodeBuffer } from './views.js';

export const kinds: Kind[] = [];
const kindsByName = new Map<string, Kind>();

function define(name: string, write: Kind['write'], read: Kind['read'], nests = false): void {
  const kind = { index: kinds.length, nests, write, read };
  kinds.push(kind);
  kindsByName.set(name, kind);
}

define('resources', writeResources, (decoder) => decoder.resources[decoder.readU32()]);
define('attachments', writeForeign, (decoder) => decoder.attachments?.[decoder.readU32()]);
define('ok', writeResult, resultReader(true), true);
define('err', writeResult, resultReader(false), true);
define('Error', writeError, readError, true);
define('Map', itemWriter(itemsOfMap, stepIntoMap), readMap, true);
define('Set', itemWriter(itemsOfSet, stepIntoSet), readSet, true);
define('Date', writeDate, (decoder) => new Date(decoder.readF64()));
define('RegExp', writeRegExp, (decoder) => new RegExp(readString(decoder), readString(decoder)));
define('ArrayBuffer', writeArrayBuffer, readArrayBuffer);
for (const name of VIEW_NAMES) define(name, writeView, (decoder) => readView(decoder, name));
for (const { name, prototype } of [Number, String, Boolean, BigInt]) {
  const unbox = (box: object) => (prototype.valueOf as () => unknown).call(box);
  const write: Kind['write'] = (encoder, box, depth, writeItem) => writeItem(encoder, opened(box, unbox), depth);
  define(name, write, (decoder, _place, readItem) => Object(readItem(decoder)));
}

/** The kind of `value`. Refuses one that would not arrive as its type says. */
export function kindOf(encoder: Encoder, value: object, prototype: object): Kind {
  const name = nameOfKind(encoder, value, prototype);
  const kind = kindsByName.get(name);
  if (kind !== undefined) return kind;
  if (errorBase(prototype) !== undefined) return kindsByName.get('Error') as Kind;
  if (encoder.attachments !== undefined && isHostObject(value)) return kindsByName.get('attachments') as Kind;
  throw new Refusal(whyNot(value, name, encoder.attachments !== undefined));
}

function nameOfKind({ attachments, transfers }: Encoder, value: object, prototype: object): string {
  if (prototype === Ok.prototype) return 'ok';
  if (prototype === Err.prototype) return 'err';
  if (value instanceof Resource) return 'resources';
  const name = prototype === NodeBuffer?.prototype ? 'Buffer' : builtinName(prototype);
  const memory = VIEW_NAMES.includes(name) ? opened(value, bufferOf) : undefined;
  if (attachments !== undefined && transfers?.includes(memory ?? value)) return 'attachments';
  if (memory === undefined || !isShared(memory)) return name;
  if (attachments !== undefined) return 'attachments';
  throw new Refusal(`It is a view on a SharedArrayBuffer. ${SHARE_BY_TASK}`);
}

const SHARE_BY_TASK = "A channel copies its messages: send a copy, or share the memory through a task's input.";

function whyNot(value: object, builtin: string, hasPort: boolean): string {
  if (builtin === 'SharedArrayBuffer') return `It is a SharedArrayBuffer. ${SHARE_BY_TASK}`;
  if (builtin === 'Promise') return 'It is a Promise. Await it, and send what it gives.';
  // `describe` would call an instance of a subclass of Array just an array.
  const instance = Object.create(Object.getPrototypeOf(value));
  const what = describe(instance).replace(/^an object$/, 'an object with a prototype of its own');
  const transfer = hasPort ? ' If it is transferable, list it in transfer().' : '';
  return `It is ${what}, and would not arrive as one. Send its data as a plain object or an array.${transfer}`;
}

/** Only the runtime knows which of its classes a port can carry, so it is asked. */
function isHostObject(value: object): boolean {
  try {
    const copy = structuredClone(value);
    return Object.getPrototypeOf(copy) !== Object.prototype && copy instanceof value.constructor;
  } catch {
    return false;
  }
}

function writeForeign(encoder: Encoder, value: object): void {
  encoder.writeU32((encoder.attachments as unknown[]).push(value) - 1);
}

function writeResources(encoder: Encoder, item: Resource): void {
  try {
    item[assertOwned]();
  } catch (error) {
    throw error instanceof SluiceError ? new Refusal(error.message, error.code) : error;
  }
  encoder.writeU32(encoder.load(item));
}

/** The fields of ts-results' `Ok` and `Err`. */
interface Outcome {
  val: unknown;
  _stack?: unknown;
}

function writeResult(encoder: Encoder, result: Outcome, depth: number, writeItem: WriteItem): void {
  writeString(encoder, typeof result._stack === 'string' ? result._stack : '');
  try {
    writeItem(encoder, result.val, depth);
  } catch (thrown) {
    throw within(thrown, '.val');
  }
}

function resultReader(isOk: boolean): Kind['read'] {
  return (decoder, place, readItem) => {
    const result = decoder.share(place, isOk ? new Ok(undefined) : cheapErr(undefined)) as object as Outcome;
    const stack = readString(decoder);
    if (stack !== '') result._stack = stack;
    result.val = readItem(decoder);
    return result;
  };
}

function writeDate(encoder: Encoder, date: Date): void {
  encoder.writeF64(opened(date, timeOf));
}

function writeRegExp(encoder: Encoder, pattern: RegExp): void {
  opened(pattern, () => Reflect.get(RegExp.prototype, 'source', pattern));
  // The copy has the real source and flags, whatever fields were put on the original.
  const { source, flags } = new RegExp(pattern);
  writeString(encoder, source);
  writeString(encoder, flags);
}
