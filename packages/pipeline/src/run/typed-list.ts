// The elements of a typed array cross threads as bare bytes. A thread reads them into one buffer again and again: a new
// buffer for each batch cost more in page faults than the copy and a cheap task together.
import {
  BULK_BYTES,
  copyInto,
  Encoder,
  type Packed,
  packEncoded,
  type Views,
  valueCodec,
  viewsOf,
} from '@sluice/channel/internal';

/** Buffers that no batch is using. */
const spares: Views[] = [];
const KEPT_SPARES = 2;
const viewsByBuffer = new WeakMap<object, Views>();

export function packElements(array: ArrayBufferView): Packed {
  const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
  const encoder = Encoder.take();
  try {
    if (bytes.length >= BULK_BYTES) {
      encoder.writeLast(bytes.length, (views, at) => copyInto(views, at, bytes, bytes.length));
    } else {
      const at = encoder.claim(bytes.length);
      encoder.u8.set(bytes, at);
    }
    return packEncoded(encoder);
  } finally {
    encoder.release();
  }
}

/** `type` names the class of the array. */
export function openElements(packed: Packed, type: string, size: number): ArrayLike<unknown> {
  let views = spares.pop();
  if (views === undefined || views.u8.length < size) views = viewsOf(new ArrayBuffer((size + 7) & ~7));
  const target = views;
  packed.open(undefined, {
    ...valueCodec,
    read: ({ u8, at }) => copyInto(target, 0, u8.subarray(at, at + size), size),
  });
  viewsByBuffer.set(target.u8.buffer, target);
  const TypedArray: Uint8ArrayConstructor = Reflect.get(globalThis, type);
  return new TypedArray(target.u8.buffer as ArrayBuffer, 0, size / TypedArray.BYTES_PER_ELEMENT);
}

/** Takes back the buffer of what `openElements` gave, once nothing reads it any more. */
export function recycleElements(items: ArrayLike<unknown> | undefined): void {
  const views = ArrayBuffer.isView(items) ? viewsByBuffer.get(items.buffer) : undefined;
  if (views !== undefined && spares.length < KEPT_SPARES) spares.push(views);
}
