// Every object but a plain one or an array: which kind it is, and how each kind is written and read.
import { assertOwned, Cargo } from '../cargo.js';
import { describe, SluiceError } from '../errors.js';
import { cheapErr, Err, Ok } from '../result.js';
import {
  asArrayBuffer,
  bufferOf,
  isShared,
  readArrayBuffer,
  readView,
  VIEW_NAMES,
  writeArrayBuffer,
  writeView,
} from './binary.js';
import { itemsOfMap, itemsOfSet, itemWriter, readMap, readSet, stepIntoMap, stepIntoSet } from './collections.js';
import type { Draft } from './draft.js';
import { errorBase, readError, writeError } from './failures.js';
import { accessor, builtinName } from './realms.js';
import { Refusal, within } from './refusal.js';
import type { Source } from './source.js';
import { readString, writeString } from './text.js';
import { readValue, writeValue } from './value-codec.js';
import { NodeBuffer } from './views.js';

/** How the objects of one class travel. */
export interface Kind<T = unknown> {
  /** Takes out what `write` needs. Throws if `value` only poses as an instance, as a Proxy does. */
  open?(value: object): T;
  /** Whether it holds other values, and so is a level of nesting. */
  nests?: true;
  write(draft: Draft, content: T, depth: number): void;
  read(source: Source, place: number): unknown;
}

let kinds: Record<string, Kind> | undefined;

/** Made on first use, since the modules of the codec import each other. */
function makeKinds(): Record<string, Kind> {
  const regExpSource = accessor<string>(RegExp.prototype, 'source');
  const boxed = (type: { prototype: { valueOf(): unknown } }): Kind => ({
    open: (box) => type.prototype.valueOf.call(box),
    write: writeValue,
    read: (source) => Object(readValue(source)),
  });
  return {
    Cargo: { write: writeCargo, read: (source) => source.cargo[source.readU32()] },
    Foreign: { write: writeForeign, read: (source) => source.foreign?.[source.readU32()] },
    View: { write: (draft, view: ArrayBufferView) => writeView(draft, view, viewName(view)), read: readView },
    Ok: { nests: true, write: writeResult, read: (source, place) => readResult(source, place, new Ok(undefined)) },
    Err: { nests: true, write: writeResult, read: (source, place) => readResult(source, place, cheapErr(undefined)) },
    Error: { nests: true, write: writeError, read: readError },
    Map: { nests: true, open: itemsOfMap, write: itemWriter(stepIntoMap), read: readMap },
    Set: { nests: true, open: itemsOfSet, write: itemWriter(stepIntoSet), read: readSet },
    ArrayBuffer: { open: asArrayBuffer, write: writeArrayBuffer, read: readArrayBuffer },
    Date: {
      open: (date) => Date.prototype.getTime.call(date),
      write: (draft, time: number) => draft.writeF64(time),
      read: (source) => new Date(source.readF64()),
    },
    RegExp: {
      open: (pattern) => [regExpSource(pattern), new RegExp(pattern as RegExp).flags],
      write: (draft, [text, flags]: string[]) => {
        writeString(draft, text);
        writeString(draft, flags);
      },
      read: (source) => new RegExp(readString(source), readString(source)),
    },
    Number: boxed(Number),
    String: boxed(String),
    Boolean: boxed(Boolean),
    BigInt: boxed(BigInt),
  };
}

let kindList: Kind[] | undefined;

/** A kind travels as its index here. */
export function allKinds(): Kind[] {
  kinds ??= makeKinds();
  kindList ??= Object.values(kinds);
  return kindList;
}

/** The kind of `value`. Refuses one that would not arrive as its type says. */
export function kindOf(draft: Draft, value: object, prototype: object): Kind {
  kinds ??= makeKinds();
  if (prototype === Ok.prototype) return kinds.Ok;
  if (prototype === Err.prototype) return kinds.Err;
  if (value instanceof Cargo) return kinds.Cargo;
  const { foreign, transfers } = draft;
  if (ArrayBuffer.isView(value) && VIEW_NAMES.includes(viewName(value))) {
    const buffer = bufferOf(value);
    if (foreign !== undefined && transfers?.includes(buffer)) return kinds.Foreign;
    if (!isShared(buffer)) return kinds.View;
    if (foreign !== undefined) return kinds.Foreign;
    throw new Refusal(`It is a view on a SharedArrayBuffer. ${SHARE_BY_TASK}`);
  }
  if (foreign !== undefined && transfers?.includes(value)) return kinds.Foreign;
  const name = builtinName(prototype);
  if (Object.hasOwn(kinds, name)) return kinds[name];
  if (errorBase(prototype) !== undefined) return kinds.Error;
  if (foreign !== undefined && isHostObject(value)) return kinds.Foreign;
  throw new Refusal(whyNot(value, name, foreign !== undefined));
}

/** What `kind.write` takes for `value`. */
export function contentOf(kind: Kind, value: object): unknown {
  try {
    return kind.open === undefined ? value : kind.open(value);
  } catch {
    throw new Refusal(`It only poses as ${describe(value)}, as a Proxy does. Send the real one.`);
  }
}

const SHARE_BY_TASK = "A channel copies its messages: send a copy, or share the memory through a task's input.";

function whyNot(value: object, builtin: string, hasPort: boolean): string {
  if (builtin === 'SharedArrayBuffer') return `It is a SharedArrayBuffer. ${SHARE_BY_TASK}`;
  if (builtin === 'Promise') return 'It is a Promise. Await it, and send what it gives.';
  const what = describe(value).replace(/^an object$/, 'an object with a prototype of its own');
  const transfer = hasPort ? ' If it is transferable, list it in transfer().' : '';
  return `It is ${what}, and would not arrive as one. Send its data as a plain object or an array.${transfer}`;
}

function viewName(view: ArrayBufferView): string {
  const prototype = Object.getPrototypeOf(view);
  return prototype === NodeBuffer?.prototype ? 'Buffer' : builtinName(prototype);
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

function writeForeign(draft: Draft, value: object): void {
  draft.writeU32((draft.foreign as unknown[]).push(value) - 1);
}

function writeCargo(draft: Draft, item: Cargo): void {
  try {
    item[assertOwned]();
  } catch (error) {
    throw error instanceof SluiceError ? new Refusal(error.message, error.code) : error;
  }
  draft.writeU32(draft.load(item));
}

/** The fields of ts-results' `Ok` and `Err`. */
interface Outcome {
  val: unknown;
  _stack?: unknown;
}

function writeResult(draft: Draft, result: Outcome, depth: number): void {
  writeString(draft, typeof result._stack === 'string' ? result._stack : '');
  try {
    writeValue(draft, result.val, depth);
  } catch (thrown) {
    throw within(thrown, '.val');
  }
}

function readResult(source: Source, place: number, empty: object): object {
  const result = source.share(place, empty) as Outcome;
  const stack = readString(source);
  if (stack !== '') result._stack = stack;
  result.val = readValue(source);
  return result;
}
