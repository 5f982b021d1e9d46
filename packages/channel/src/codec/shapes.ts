// A shape is the list of an object's keys. A message spells each of its shapes once, as a hash, a size and the keys.
// Both sides remember the shapes that they meet, so that a known one costs a few words to write and to recognise.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { Kind } from './kind.js';
import { readString, writeString } from './strings.js';

/** Past these, an object is taken for a dictionary, whose keys are not worth remembering. */
const MAX_KEYS = 128;
const MAX_KEY_LENGTH = 64;
/** When the writer's tree has this many nodes, or the reader knows this many keys, that side forgets all its shapes. */
const MAX_KNOWN_KEYS = 32_768;
const HEADER_BYTES = 8;

/** A shape as the writer knows it: a node in a tree whose edges are keys. */
export class Shape {
  private static root = new Shape(undefined, '');
  private static count = 0;
  private readonly size: number;
  private children: Map<string, Shape> | undefined = undefined;
  private lastChild: Shape | undefined = undefined;
  /** Its spelling, once it has been written. */
  words: readonly number[] | undefined = undefined;
  /** The `epoch` of the encoder that spelled this shape last, and where it did. */
  epoch = -1;
  at = 0;
  /** Code for the objects of this shape alone, once there has been a long run of them. */
  writer: Kind['write'] | undefined = undefined;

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

  /** Spells this shape unless the encoder holds it already, and returns where it is spelled. */
  write(encoder: Encoder): number {
    if (this.epoch !== encoder.epoch) this.append(encoder);
    return this.at;
  }

  private append(encoder: Encoder): void {
    const at = encoder.length;
    const { words } = this;
    if (words === undefined) {
      this.words = this.spell(encoder);
    } else {
      encoder.claim(words.length * 4);
      const { data } = encoder;
      for (let i = 0; i < words.length; i++) data.setInt32(at + i * 4, words[i], true);
    }
    this.epoch = encoder.epoch;
    this.at = at;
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

/** The shape that is spelled at `at`. */
export function shapeAt(decoder: Decoder, at: number): KnownShape {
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

/** The size comes second, so a shorter shape differs before the comparison can run past its end. */
function isSpelledAt(data: DataView, at: number, words: readonly number[]): boolean {
  for (let i = 0; i < words.length; i++) if (data.getInt32(at + i * 4, true) !== words[i]) return false;
  return true;
}

function wordsAt(data: DataView, at: number): number[] {
  // Made at its full length, the array could have holes, and V8 would test each word for one.
  const words: number[] = [];
  for (let i = 0, size = data.getUint16(at + 4, true); i < size; i++) words.push(data.getInt32(at + i * 4, true));
  return words;
}
