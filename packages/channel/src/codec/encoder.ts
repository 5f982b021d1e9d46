import { SluiceError } from '../errors.js';
import type { Resource } from '../resource.js';
import { free } from './allocation.js';
import { Seen } from './seen.js';
import { copyInto, type Views, viewsOf } from './views.js';

const MAX_BYTES = 256 * 2 ** 20;
const FIRST_BYTES = 4096;
const KEPT_ENCODERS = 4;
/** An encoder that grew past this gives its memory back when it is released. */
const KEPT_BYTES = 4 * 2 ** 20;
/** An encoder of this size frees the buffers that it no longer needs, and does not leave them to the collector. */
const FREED_BYTES = 32 * 2 ** 20;
/** Up to this size a loop copies faster than `set`. */
const LOOP_COPY_BYTES = 128;
/** `set` needs a subarray, which takes longer to make than to copy up to this size. So those are kept. */
const KEPT_PREFIX_BYTES = 256;

export type CopyBytes = (views: Views, at: number) => void;

/** How much an encoder held at some moment. */
export interface Mark {
  readonly length: number;
  readonly resources: number;
  readonly attachments: number;
  readonly blocks: Encoder['blocks'];
}

/** Strings that have been joined, to be written as one. */
export interface BlockBeingWritten {
  text: string;
  length: number;
  /** Where the distance to the block goes, once that is known. */
  readonly linkAt: number;
}

const spare: Encoder[] = [];
let lastEpoch = 0;

function checkSize(bytes: number): void {
  if (bytes <= MAX_BYTES) return;
  throw new SluiceError('ERR_SLUICE_LIMIT', 'A message takes at most 256 MiB once encoded. Send this one in parts.');
}

function copyOfBlock(block: BlockBeingWritten | undefined): BlockBeingWritten | undefined {
  return block && { text: block.text, length: block.length, linkAt: block.linkAt };
}

/** A message being encoded, in this thread's own memory. Each send takes its own, since a getter may send too. */
export class Encoder {
  /** The bytes written so far. */
  length = 0;
  /** Each distinct handle, semaphore or permit in the message. The bytes hold indexes into it. */
  resources: Resource[] = [];
  /** If set, takes what only a port can carry: shared memory and host objects. Otherwise those are refused. */
  attachments: unknown[] | undefined = undefined;
  /** These objects, and views on these buffers, go to `attachments` too. */
  transfers: { includes(value: object): boolean } | undefined = undefined;
  /**
   * The whole message, if it is a string, a buffer or a view, and `copyTo` or `toBytes` is all that follows its writing.
   * No getter can change it in between, so its bytes go straight to the heap.
   */
  message: unknown = undefined;
  /** Where each object of the value being written begins. */
  readonly seen = new Seen();
  /** The same for the recursive parts of a schema, which write an object in a form of their own. */
  readonly seenBySchema = new Seen();
  /** `views`, `u8` and `data` are replaced whenever the encoder grows. */
  views: Views = viewsOf(new ArrayBuffer(FIRST_BYTES));
  u8: Uint8Array = this.views.u8;
  data: DataView = this.views.data;
  capacity = FIRST_BYTES;
  /**
   * Differs for each use of each encoder in this thread, and changes when bytes are taken back. While it stays, a value
   * may refer to the shapes of earlier ones, so the bytes of one encoder must stay together.
   */
  epoch = ++lastEpoch;
  /**
   * Lets the values that follow share their blocks of text, which halves the cost of a small record. The bytes are then
   * whole only after `packEncoded`, no others may be appended, and a value that is refused must be rewound.
   */
  isBatch = false;
  /** The open blocks of text, one for values and one for keys. */
  readonly blocks: (BlockBeingWritten | undefined)[] = [undefined, undefined];
  /** Copies the bytes of `message`. They come last, and `length` counts them, but `u8` does not hold them. */
  private copyTail: CopyBytes | undefined = undefined;
  private tailAt = 0;
  /** The first bytes of `u8`, by their number in eights. */
  private readonly prefixes = new Array<Uint8Array | undefined>(KEPT_PREFIX_BYTES / 8 + 1).fill(undefined);
  private readonly seenResources = new Seen();
  /** The buffers that it is done with, since it grew past `KEPT_BYTES`. */
  private readonly spent: ArrayBuffer[] = [];

  /** An empty encoder, to be released after use. */
  static take(): Encoder {
    return spare.pop() ?? new Encoder();
  }

  /** Makes `value` the `message`, if it is of a sort that gains by that. Storing any young object here has a cost. */
  begin(value: unknown): void {
    if (typeof value === 'string' || ArrayBuffer.isView(value) || value instanceof ArrayBuffer) this.message = value;
  }

  release(): void {
    this.length = 0;
    this.attachments = undefined;
    this.transfers = undefined;
    this.message = undefined;
    this.isBatch = false;
    this.blocks[0] = this.blocks[1] = undefined;
    this.copyTail = undefined;
    this.epoch = ++lastEpoch;
    if (this.resources.length > 0) {
      this.resources = [];
      this.seenResources.clear();
    }
    if (this.capacity > KEPT_BYTES) this.discard(this.u8);
    else if (spare.length < KEPT_ENCODERS) spare.push(this);
  }

  /** Adds `size` bytes for the caller to fill, and returns where they begin. */
  claim(size: number): number {
    const at = this.length;
    if (at + size > this.capacity) this.grow(at + size);
    this.length = at + size;
    return at;
  }

  /** Makes room for `size` more bytes, and returns where they would begin. The caller then sets `length`. */
  reserve(size: number): number {
    const at = this.length;
    if (at + size > this.capacity) this.grow(at + size);
    return at;
  }

  /** Ends the message with the `size` bytes of `message`, which `copyTo` will have `copy` write. */
  writeLast(size: number, copy: CopyBytes): void {
    checkSize(this.length + size);
    this.copyTail = copy;
    this.tailAt = this.length;
    this.length += size;
  }

  /** Writes the number of bytes of padding, and those bytes, so that `length` is a multiple of `size`. */
  align(size: 2 | 8): void {
    const padding = -(this.length + 1) & (size - 1);
    this.writeU8(padding);
    this.claim(padding);
  }

  writeU8(value: number): void {
    const at = this.claim(1);
    this.u8[at] = value;
  }

  writeU32(value: number): void {
    const at = this.claim(4);
    this.data.setUint32(at, value, true);
  }

  writeF64(value: number): void {
    const at = this.claim(8);
    this.data.setFloat64(at, value, true);
  }

  /** Writes a length or an index, in one byte if it is small. */
  writeCount(count: number): void {
    const at = this.length;
    if (count >= 255 || at >= this.capacity) {
      this.writeCountSlowly(count);
      return;
    }
    this.u8[at] = count;
    this.length = at + 1;
  }

  /** The index of `item` in `resources`, to which it is added if it is new. */
  addResource(item: Resource): number {
    const earlier = this.seenResources.visit(item, this.resources.length);
    return earlier >= 0 ? earlier : this.resources.push(item) - 1;
  }

  mark(): Mark {
    const { 0: values, 1: keys } = this.blocks;
    return {
      length: this.length,
      resources: this.resources.length,
      attachments: this.attachments?.length ?? 0,
      blocks: [copyOfBlock(values), copyOfBlock(keys)],
    };
  }

  /** Takes back all that was written since `mark`. */
  rewind({ length, resources, attachments, blocks }: Mark): void {
    this.blocks[0] = copyOfBlock(blocks[0]);
    this.blocks[1] = copyOfBlock(blocks[1]);
    this.length = length;
    this.epoch = ++lastEpoch;
    this.seen.rewind(length);
    this.seenBySchema.rewind(length);
    if (this.resources.length > resources) {
      this.resources.length = resources;
      this.seenResources.rewind(resources);
    }
    if (this.attachments !== undefined) this.attachments.length = attachments;
  }

  /** Copies the bytes to `at`, which is 8-aligned and has room for `length` rounded up to 8. */
  copyTo(views: Views, at: number): void {
    const { length } = this;
    if (length > LOOP_COPY_BYTES) {
      if (length > KEPT_PREFIX_BYTES) this.copyLong(views, at);
      else views.u8.set(this.prefix((length + 7) >> 3), at);
      return;
    }
    const from = this.views.i32;
    const to = views.i32;
    for (let i = 0, j = at >>> 2, words = (length + 3) >> 2; i < words; i += 2, j += 2) {
      to[j] = from[i];
      to[j + 1] = from[i + 1];
    }
  }

  /** The bytes, in an ArrayBuffer of their own. */
  toBytes(): Uint8Array {
    if (this.copyTail === undefined) return this.u8.slice(0, this.length);
    const views = viewsOf(new ArrayBuffer(this.length));
    this.copyLong(views, 0);
    return views.u8;
  }

  /** Apart from `writeCount`, so that V8 can inline the common case whole. */
  private writeCountSlowly(count: number): void {
    this.writeU8(Math.min(count, 255));
    if (count >= 255) this.writeU32(count);
  }

  private prefix(words: number): Uint8Array {
    this.prefixes[words] ??= this.u8.subarray(0, words * 8);
    return this.prefixes[words];
  }

  private copyLong(views: Views, at: number): void {
    const { copyTail } = this;
    const own = copyTail === undefined ? this.length : this.tailAt;
    copyInto(views, at, this.u8.subarray(0, own), own);
    copyTail?.(views, at + own);
  }

  private grow(needed: number): void {
    checkSize(needed);
    const written = this.u8.subarray(0, this.length);
    this.capacity = Math.min(MAX_BYTES, Math.max(this.capacity * 2, (needed + FIRST_BYTES) & ~7));
    this.views = viewsOf(new ArrayBuffer(this.capacity));
    this.u8 = this.views.u8;
    this.data = this.views.data;
    this.prefixes.fill(undefined);
    this.u8.set(written);
    if (this.capacity > KEPT_BYTES) this.discard(written);
  }

  private discard({ buffer }: Uint8Array): void {
    this.spent.push(buffer as ArrayBuffer);
    if (this.capacity >= FREED_BYTES) free(this.spent.splice(0));
  }
}
