// Code for writing the objects of one shape, which takes a fifth off a small record's time. It is made only after a
// long run of such objects at one depth of the values: V8 interprets new code at first, three times as slowly as the
// general loop, and only a shape that is used all the time earns that back.

import { writePlainArray } from './arrays.js';
import type { Encoder } from './encoder.js';
import type { Fields } from './entries.js';
import { generate } from './generate.js';
import type { Kind, WriteItem } from './kind.js';
import { FLOAT64_BYTES, putNumber } from './numbers.js';
import { stepTo, within } from './refusal.js';
import type { Shape, ShapeWriter } from './shapes.js';
import { FALSE, TEXT, TRUE } from './tags.js';
import { Stream, writeText } from './text-blocks.js';

/** Deeper objects have no runs, since an object that ends one takes a further stack frame. */
const DEPTHS = 8;
const RUN_BEFORE_GENERATING = 2000;
/** For a shape that has its code already. */
const RUN_BEFORE_RETURNING = 8;

/** What the code shares with the general loop, and falls back on. */
export interface GeneralWriter {
  isOwn: (this: object, key: string) => boolean;
  /** Ends the values of the object at `start`. */
  endValues(encoder: Encoder, start: number, shape: Shape, hasEntries: 0 | 1): void;
  /** Writes any object. */
  writeObject: Kind['write'];
  /** Ends the object at `start`, which has the values of `written` so far, with those of `keys` that it still has. */
  writeRest(
    encoder: Encoder,
    object: Fields,
    depth: number,
    writeItem: WriteItem,
    start: number,
    written: Shape,
    keys: string[],
  ): void;
}

/** The latest objects at one depth, as far as they had one shape. */
class Run {
  shape: Shape | undefined = undefined;
  length = 0;
  /** For the next object, while the run lasts. */
  writer: ShapeWriter | undefined = undefined;
}

const runs = Array.from({ length: DEPTHS }, () => new Run());

/** The code to try on the next object at this depth, if any. */
export function writerAt(depth: number): ShapeWriter | undefined {
  return depth < DEPTHS ? runs[depth].writer : undefined;
}

/** Call after the general loop has written an object. */
export function noteShape(depth: number, shape: Shape, general: GeneralWriter): void {
  if (depth >= DEPTHS) return;
  const run = runs[depth];
  if (run.shape !== shape) {
    run.shape = shape;
    run.length = 0;
  } else if (++run.length >= RUN_BEFORE_RETURNING) {
    if (run.length === RUN_BEFORE_GENERATING) shape.writer ??= generateWriter(shape, general);
    run.writer = shape.writer;
  }
}

function endRun(depth: number): void {
  runs[depth].shape = runs[depth].writer = undefined;
}

function generateWriter(shape: Shape, general: GeneralWriter): ShapeWriter | undefined {
  const keys = shape.keys();
  // The code takes a missing field for one that a getter has deleted, and an inherited one is never missing.
  if (keys.some((key) => key in Object.prototype)) return undefined;
  // The header, and each value if it is a number. After any other value the room is made anew.
  const room = 4 + FLOAT64_BYTES * keys.length;
  const names = keys.map((key) => JSON.stringify(key));
  // Once V8 has read an array's length it knows the prototype too, and need not call its runtime to ask.
  const isPlainArray = 'Array.isArray(item) && item.length >= 0 && Object.getPrototypeOf(item) === Array.prototype';
  const fields = names.map(
    (name, i) => `
      item = object[${name}];
      if (typeof item === 'number') at = putNumber(data, at, item);
      else if (typeof item === 'boolean') data.setUint8(at++, item ? ${TRUE} : ${FALSE});
      else {
        encoder.length = at;
        index = ${i};
        if (typeof item === 'string') writeText(encoder, ${TEXT}, item, ${Stream.VALUES});
        else if (item === undefined && !Object.hasOwn(object, ${name})) break values;
        else if (${isPlainArray}) writePlainArray(encoder, item, depth, writeItem);
        else writeItem(encoder, item, depth);
        at = encoder.length;
        if (at > encoder.capacity - ${room}) encoder.reserve(${room});
        data = encoder.data;
      }`,
  );
  // An `in` lets V8 know an object's prototype in the same way. It runs no getter, but a Proxy's trap may throw.
  // `for…in`, unlike `Object.keys`, makes no array. It lists own keys first, so all are own if the last is.
  const body = `const prototypeOf = (object) => {
    try { '' in object; } catch {}
    return Object.getPrototypeOf(object);
  };
  const write = (encoder, object, depth, writeItem) => {
    let count = 0;
    for (const key in object) {
      if (count < ${keys.length} && key === keys[count] && (++count < ${keys.length} || isOwn.call(object, key))) continue;
      count = -1;
      break;
    }
    if (count !== ${keys.length}) {
      endRun(depth);
      return writeObject(encoder, object, depth, writeItem);
    }
    const start = encoder.reserve(${room});
    let at = start + 4, data = encoder.data, item, index = 0;
    values: {
      try {${fields.join('')}
      } catch (thrown) {
        throw within(thrown, stepTo(keys[index]));
      }
      encoder.length = at;
      return endValues(encoder, start, shape, 0);
    }
    writeRest(encoder, object, depth, writeItem, start, shape.first(index), keys.slice(index));
  };
  return { prototypeOf, write };`;
  return generate({ ...general, shape, keys, endRun, putNumber, writeText, writePlainArray, within, stepTo }, body);
}
