import type { Resource } from '../resource.js';
import { type Views, viewsOf } from './views.js';

const NO_VIEWS = viewsOf(new ArrayBuffer(0));
let lastEpoch = 0;

/** Strings that were written as one, and are being sliced from it. */
export class BlockBeingRead {
  text = '';
  length = 0;
  /** Where in `text` the next string begins. */
  offset = 0;
  /** Where the block's bytes begin and end. */
  at = -1;
  end = 0;

  reset(): void {
    this.offset = this.length;
    this.at = -1;
  }
}

/** A message being decoded, straight from the heap. What is read from it holds no reference into the heap. */
export class Decoder {
  /** The next byte to read. */
  at = 0;
  views: Views = NO_VIEWS;
  u8: Uint8Array = this.views.u8;
  data: DataView = this.views.data;
  resources: readonly Resource[] = [];
  /** The encoder's `attachments`, which came by port. */
  attachments: readonly unknown[] | undefined = undefined;
  /** The objects that the value being read refers to more than once, by where they begin. */
  shared: Map<number, unknown> | undefined = undefined;

  /** Differs for each message of each decoder in this thread. */
  epoch = 0;
  /** The latest blocks of text, one for values and one for keys. */
  readonly blocks = [new BlockBeingRead(), new BlockBeingRead()];
  /** Whether a block has been read since `reset`. If not, as in a small message, there is none to skip or to forget. */
  hasBlocks = false;

  /** A decoder for what `Encoder.toBytes` returned. */
  static of(bytes: Uint8Array, attachments: readonly unknown[]): Decoder {
    const decoder = new Decoder();
    decoder.reset(viewsOf(bytes.buffer), bytes.byteOffset, []);
    decoder.attachments = attachments;
    return decoder;
  }

  /** Turns to the message at `at`. */
  reset(views: Views, at: number, resources: readonly Resource[]): void {
    if (views !== this.views || this.hasBlocks) this.renew(views);
    this.at = at;
    this.resources = resources;
    this.epoch = ++lastEpoch;
  }

  /** Passes over `size` bytes, and returns where they begin. */
  skip(size: number): number {
    const { at } = this;
    this.at = at + size;
    return at;
  }

  /** Passes over what `Encoder.align` wrote. */
  skipPadding(): void {
    this.skip(this.readU8());
  }

  readU8(): number {
    return this.u8[this.at++];
  }

  readU32(): number {
    return this.data.getUint32(this.skip(4), true);
  }

  readF64(): number {
    return this.data.getFloat64(this.skip(8), true);
  }

  readCount(): number {
    const count = this.readU8();
    return count < 255 ? count : this.readU32();
  }

  /** Keeps `object` for later references to `place`. A negative place means that there are none. */
  share<T>(place: number, object: T): T {
    if (place >= 0) {
      this.shared ??= new Map();
      this.shared.set(place, object);
    }
    return object;
  }

  private renew(views: Views): void {
    this.views = views;
    this.u8 = views.u8;
    this.data = views.data;
    this.blocks[0].reset();
    this.blocks[1].reset();
    this.hasBlocks = false;
  }
}
