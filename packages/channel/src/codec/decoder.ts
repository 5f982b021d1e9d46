import type { Resource } from '../resource.js';
import { type Views, viewsOf } from './views.js';

/** A message being decoded, straight from the heap. What is read from it holds no reference into the heap. */
export class Decoder {
  /** The next byte to read. */
  at = 0;
  views: Views = viewsOf(new ArrayBuffer(0));
  u8: Uint8Array = this.views.u8;
  data: DataView = this.views.data;
  resources: readonly Resource[] = [];
  /** The encoder's `attachments`, which came by port. */
  attachments: readonly unknown[] | undefined = undefined;
  /** The objects that the value being read refers to more than once, by where they begin. */
  shared: Map<number, unknown> | undefined = undefined;

  /** Turns to the message at `at`. */
  reset(views: Views, at: number, resources: readonly Resource[]): void {
    if (views !== this.views) {
      this.views = views;
      this.u8 = views.u8;
      this.data = views.data;
    }
    this.at = at;
    this.resources = resources;
  }

  /** Passes over `size` bytes, and returns where they begin. */
  skip(size: number): number {
    const { at } = this;
    this.at = at + size;
    return at;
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
}
