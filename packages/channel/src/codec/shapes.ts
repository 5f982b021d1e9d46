// A shape is the list of an object's keys. A message spells each of its shapes once, as a hash, a size and the keys.
// Both sides remember the shapes that they meet, so that a known one costs a few words to write and to recognise.

import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import type { Kind } from './kind.js';
import { readString, writeString } from './text.js';

/** Past these, an object is taken for a dictionary, whose keys are not worth remembering. */
const MAX_KEYS = 64;
const MAX_KEY_LENGTH = 64;
/** When either side knows this many shapes, it forgets them all. */
const MAX_SHAPES = 4096;
const HEADER_BYTES = 8;

/** A shape as the writer knows it: a node in a tree whose edges are keys. */
export class Shape {
  private static root = new Shape(undefined, '');
  private static count = 0;
  private readonly size: number;
  private children: Map<string, Shape> | undefined = undefined;
  private lastChild: Shape | undefined = undefined;
  private words: Int32Array | undefined = undefined;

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

  /** Spells this shape unless the value being written has done so, and returns where it is spelled. */
  write(encoder: Encoder): number {
    const at = encoder.length;
    const earlier = encoder.seen.visit(this, at);
    if (earlier >= 0) return earlier;
    const { words } = this;
    if (words === undefined) {
      this.words = this.spell(encoder);
    } else {
      encoder.claim(words.length * 4);
      const { data } = encoder;
      for (let i = 0; i < words.length; i++) data.setInt32(at + i * 4, words[i], true);
    }
    return at;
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
      if (++Shape.count === MAX_SHAPES) {
        Shape.root = new Shape(undefined, '');
        Shape.count = 0;
      }
    }
    this.lastChild = child;
    return child;
  }

  private spell(encoder: Encoder): Int32Array {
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
export interface Layout {
  readonly words: Int32Array;
  readonly keys: readonly string[];
  uses: number;
  /** Reads the values into an object literal, once the shape has proved common. */
  read: Kind['read'] | undefined;
}

const layouts = new Map<number, Layout>();
let lastLayout: Layout | undefined;

/** The shape that is spelled at `at`. */
export function layoutAt(decoder: Decoder, at: number): Layout {
  const { data } = decoder;
  if (lastLayout !== undefined && isSpelledAt(data, at, lastLayout.words)) return lastLayout;
  const known = layouts.get(data.getInt32(at, true));
  lastLayout = known !== undefined && isSpelledAt(data, at, known.words) ? known : learnLayout(decoder, at);
  return lastLayout;
}

function learnLayout(decoder: Decoder, at: number): Layout {
  const resume = decoder.at;
  decoder.at = at + HEADER_BYTES;
  const keys: string[] = [];
  for (let left = decoder.data.getUint16(at + 6, true); left > 0; left--) keys.push(readString(decoder));
  decoder.at = resume;
  const layout: Layout = { words: wordsAt(decoder.data, at), keys, uses: 0, read: undefined };
  if (layouts.size === MAX_SHAPES) layouts.clear();
  layouts.set(layout.words[0], layout);
  return layout;
}

/** The size comes second, so a shorter shape differs before the comparison can run past its end. */
function isSpelledAt(data: DataView, at: number, words: Int32Array): boolean {
  for (let i = 0; i < words.length; i++) if (data.getInt32(at + i * 4, true) !== words[i]) return false;
  return true;
}

/** The number of bytes in the shape that is spelled at `at`. */
export function sizeOfShape(data: DataView, at: number): number {
  return data.getUint16(at + 4, true) * 4;
}

function wordsAt(data: DataView, at: number): Int32Array {
  const words = new Int32Array(sizeOfShape(data, at) / 4);
  for (let i = 0; i < words.length; i++) words[i] = data.getInt32(at + i * 4, true);
  return words;
}
