import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';
import { accessor, readBuiltin } from './realms.js';
import { Refusal } from './refusal.js';
import { BULK_BYTES, copyInto, copyOf, NodeBuffer } from './views.js';

export const VIEW_NAMES = [
  'Uint8Array',
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float16Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
];
const FIXED_SIZE = -1;

const typedArray: Uint8Array = Object.getPrototypeOf(Uint8Array.prototype);
const typedArrayName = accessor<string | undefined>(typedArray, Symbol.toStringTag);
const [typedArrayParts, dataViewParts] = [typedArray, DataView.prototype].map((prototype) => ({
  buffer: accessor<ArrayBufferLike>(prototype, 'buffer'),
  offset: accessor<number>(prototype, 'byteOffset'),
  size: accessor<number>(prototype, 'byteLength'),
}));
const arrayBufferSize = accessor<number>(ArrayBuffer.prototype, 'byteLength');

function partsOf(view: object): typeof typedArrayParts {
  return typedArrayName(view) === undefined ? dataViewParts : typedArrayParts;
}

export function bufferOf(view: object): ArrayBufferLike {
  return partsOf(view).buffer(view);
}

export function isShared(buffer: ArrayBufferLike): boolean {
  return !(buffer instanceof ArrayBuffer) && buffer[Symbol.toStringTag] === 'SharedArrayBuffer';
}

function detached(): Refusal {
  return new Refusal(
    'Its memory is gone: the ArrayBuffer was transferred or has shrunk. Send it before that, or a copy.',
  );
}

export function writeView(encoder: Encoder, view: ArrayBufferView): void {
  const parts = partsOf(view);
  let size: number;
  try {
    size = parts.size(view);
    // A typed array without memory claims to be empty, but its methods throw.
    if (size === 0 && parts === typedArrayParts) typedArray.at.call(view, 0);
  } catch {
    throw detached();
  }
  const isBytes = typedArrayName(view) === 'Uint8Array';
  const bytes = isBytes ? (view as Uint8Array) : new Uint8Array(parts.buffer(view), parts.offset(view), size);
  writeBytes(encoder, view, bytes, size);
}

export function readView(decoder: Decoder, name: string): ArrayBufferView {
  const bytes = copyOf(bytesIn(decoder));
  if (name === 'Uint8Array') return bytes;
  if (name === 'Buffer') return NodeBuffer?.from(bytes.buffer) ?? bytes;
  return new (Reflect.get(globalThis, name))(bytes.buffer);
}

/** A port delivers a Buffer as a plain Uint8Array. This gives it its class back, on the same memory. */
export function asBuffer(bytes: Uint8Array): Uint8Array {
  if (NodeBuffer === undefined || NodeBuffer.isBuffer(bytes)) return bytes;
  return NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The part of ES2024 that Node 20 has already. */
interface Resizable extends ArrayBuffer {
  readonly resizable?: boolean;
  readonly maxByteLength: number;
}

export function writeArrayBuffer(encoder: Encoder, buffer: Resizable): void {
  readBuiltin(buffer, arrayBufferSize);
  encoder.writeF64(buffer.resizable ? buffer.maxByteLength : FIXED_SIZE);
  let bytes: Uint8Array;
  try {
    bytes = new Uint8Array(buffer);
  } catch {
    throw detached();
  }
  writeBytes(encoder, buffer, bytes, bytes.length);
}

export function readArrayBuffer(decoder: Decoder): ArrayBuffer {
  const maxByteLength = decoder.readF64();
  const bytes = bytesIn(decoder);
  if (maxByteLength === FIXED_SIZE) return copyOf(bytes).buffer;
  const buffer: ArrayBuffer = Reflect.construct(ArrayBuffer, [bytes.length, { maxByteLength }]);
  new Uint8Array(buffer).set(bytes);
  return buffer;
}

/** The bytes are 8-aligned, because V8 copies out of shared memory a byte at a time unless both sides are. */
function writeBytes(encoder: Encoder, owner: object, bytes: Uint8Array, size: number): void {
  encoder.writeU32(size);
  encoder.align(8);
  if (size >= BULK_BYTES && owner === encoder.message) {
    encoder.writeLast(size, (views, at) => copyInto(views, at, bytes, size));
  } else {
    const at = encoder.claim(size);
    encoder.u8.set(bytes, at);
  }
}

/** A view into the heap, which the caller must copy. */
function bytesIn(decoder: Decoder): Uint8Array {
  const size = decoder.readU32();
  decoder.skipPadding();
  return decoder.u8.subarray(decoder.skip(size), decoder.at);
}
