// A shape is the list of an object's keys. A message spells each of its shapes once, as a hash, a size and the keys.
// Both sides remember the shapes that they meet, so that a known one costs a few words to write and to recognise. One
// that many messages have spelled is interned in a table that all threads share, and is not spelled again.
//
// An object finds its shape by a link: the distance to the spelling, or `INTERNED` plus a slot of the table.

import { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { Kind } from './kind.js';
import { intern, isSpelledAt, SLOTS, spellAt, spellingIn } from './shape-table.js';
import { readString, writeString } from './strings.js';

/** Past these, an object is taken for a dictionary, whose keys are not worth remembering. */
const MAX_KEYS = 128;
const MAX_KEY_LENGTH = 64;
/** When the writer's tree has this many nodes, or the reader knows this many keys, that side forgets all its shapes. */
const MAX_KNOWN_KEYS = 32_768;
const HEADER_BYTES = 8;
/** Further than any distance within a message. */
const INTERNED = 2 ** 28;
/** The table is never emptied, so it is kept for the shapes that a program goes on using. */
const SPELLINGS_BEFORE_INTERNING = 256;

/** Code that was made for the objects of one shape. It takes any other too, more slowly. */
export interface ShapeWriter {
  readonly prototypeOf: (object: object) => object | null;
  readonly write: Kind['write'];
}

/** A shape as the writer knows it: a node in a tree whose edges are keys. */
export class Shape {
  private static root = new Shape(undefined, '');
  private static count = 0;
  private readonly size: number;
  private children: Map<string, Shape> | undefined = undefined;
  private lastChild: Shape | undefined = undefined;
  /** Its spelling, once it has been written. */
  private words: readonly number[] | undefined = undefined;
  /** The `epoch` of the encoder that spelled this shape last, and where it did. */
  private epoch = -1;
  private at = 0;
  /** Since it was last offered to the table. */
  private spellings = 0;
  /** Its link, once it is interned. */
  private link = 0;
  /** Code for the objects of this shape alone, once there has been a long run of them. */
  writer: ShapeWriter | undefined = undefined;

  private constructor(
    private readonly parent: Shape | undefined,
    private readonly key: string,
  ) {
    this.size = parent === undefined ? 0 : parent.size + 1;
  }

  static empty(): Shape {
    return Shape.root;
  }

  /** This shape with `key` added, or undefined if that makes a dictionary. */
  with(key: string): Shape | undefined {
    const last = this.lastChild;
    return last !== undefined && last.key === key ? last : this.findChild(key);
  }

  keys(): string[] {
    return this.parent === undefined ? [] : [...this.parent.keys(), this.key];
  }

  /** The shape of its first `count` keys. */
  first(count: number): Shape {
    return this.size === count ? this : (this.parent as Shape).first(count);
  }

  /** Spells this shape if that is needed, and returns the link to it for an object at `start`. */
  write(encoder: Encoder, start: number): number {
    if (this.link !== 0) return this.link;
    if (this.epoch !== encoder.epoch) this.append(encoder);
    return this.at - start;
  }

  private append(encoder: Encoder): void {
    const at = encoder.length;
    const { words } = this;
    if (words === undefined) {
      this.words = this.spell(encoder);
    } else {
      encoder.claim(words.length * 4);
      spellAt(encoder.data, at, words);
      if (++this.spellings === SPELLINGS_BEFORE_INTERNING) this.intern(words);
    }
    this.epoch = encoder.epoch;
    this.at = at;
  }

  private intern(words: readonly number[]): void {
    const slot = intern(words);
    if (slot !== undefined) this.link = INTERNED + slot;
    this.spellings = 0;
  }

  private findChild(key: string): Shape | undefined {
    if (this.size === MAX_KEYS || key.length > MAX_KEY_LENGTH) return undefined;
    let child = this.children?.get(key);
    if (child === undefined) {
      child = new Shape(this, key);
      if (this.lastChild !== undefined) {
        this.children ??= new Map([[this.lastChild.key, this.lastChild]]);
        this.children.set(key, child);
      }
      if (++Shape.count === MAX_KNOWN_KEYS) {
        Shape.root = new Shape(undefined, '');
        Shape.count = 0;
      }
    }
    this.lastChild = child;
    return child;
  }

  private spell(encoder: Encoder): number[] {
    const at = encoder.claim(HEADER_BYTES);
    this.spellKeys(encoder);
    while ((encoder.length - at) % 4 !== 0) encoder.writeU8(0);
    const { data, length } = encoder;
    data.setUint16(at + 4, (length - at) / 4, true);
    data.setUint16(at + 6, this.size, true);
    let hash = 0;
    for (let i = at + 4; i < length; i += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ data.getInt32(i, true), 0x2c1b3c6d);
    data.setInt32(at, hash >> 2, true);
    return wordsAt(data, at);
  }

  private spellKeys(encoder: Encoder): void {
    if (this.parent === undefined) return;
    this.parent.spellKeys(encoder);
    writeString(encoder, this.key);
  }
}

/** A shape as the reader knows it. */
export interface KnownShape {
  readonly words: readonly number[];
  readonly keys: readonly string[];
  /** Whether plain assignment makes each key a field, as it does not for one that `Object.prototype` has. */
  readonly isAssignable: boolean;
  /** The `epoch` of the decoder that found this shape last, and where it did. */
  epoch: number;
  at: number;
  uses: number;
  /** Reads the values into an object literal, once the shape has proved common. */
  read: Kind['read'] | undefined;
}

/** By their hashes. */
const knownShapes = new Map<number, KnownShape>();
let knownKeys = 0;
/** By the low bits of their hashes. It spares each object a look-up in the Map. */
const recentShapes = new Array<KnownShape | undefined>(256).fill(undefined);
/** By their slots in the table. */
const internedShapes = new Array<KnownShape | undefined>(SLOTS).fill(undefined);

/** The shape of the object that is next, which has this link. */
export function shapeOf(decoder: Decoder, link: number): KnownShape {
  if (link < INTERNED) return shapeAt(decoder, decoder.at + link);
  return internedShapes[link - INTERNED] ?? learnInterned(link - INTERNED);
}

function learnInterned(slot: number): KnownShape {
  const { views, at } = spellingIn(slot);
  const decoder = new Decoder();
  decoder.reset(views, at, []);
  internedShapes[slot] = shapeAt(decoder, at);
  return internedShapes[slot];
}

/** The shape that is spelled at `at`. */
function shapeAt(decoder: Decoder, at: number): KnownShape {
  const hash = decoder.data.getInt32(at, true);
  const recent = recentShapes[hash & 255];
  if (recent !== undefined && recent.at === at && recent.epoch === decoder.epoch) return recent;
  const known = recent !== undefined && recent.words[0] === hash ? recent : knownShapes.get(hash);
  const shape = known !== undefined && isSpelledAt(decoder.data, at, known.words) ? known : learnShape(decoder, at);
  if (shape !== recent) recentShapes[hash & 255] = shape;
  shape.epoch = decoder.epoch;
  shape.at = at;
  return shape;
}

function learnShape(decoder: Decoder, at: number): KnownShape {
  const resume = decoder.at;
  decoder.at = at + HEADER_BYTES;
  const keys: string[] = [];
  for (let left = decoder.data.getUint16(at + 6, true); left > 0; left--) keys.push(readString(decoder));
  decoder.at = resume;
  const words = wordsAt(decoder.data, at);
  const isAssignable = !keys.some((key) => key in Object.prototype);
  const shape: KnownShape = { words, keys, isAssignable, epoch: -1, at, uses: 0, read: undefined };
  knownKeys += keys.length;
  if (knownKeys > MAX_KNOWN_KEYS) {
    knownShapes.clear();
    knownKeys = keys.length;
  }
  knownShapes.set(words[0], shape);
  return shape;
}

function wordsAt(data: DataView, at: number): number[] {
  // Made at its full length, the array could have holes, and V8 would test each word for one.
  const words: number[] = [];
  for (let i = 0, size = data.getUint16(at + 4, true); i < size; i++) words.push(data.getInt32(at + i * 4, true));
  return words;
}
