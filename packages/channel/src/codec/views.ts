import { noteAllocation } from './allocation.js';

/**
 * Node's `Buffer`, on the runtimes that have one.
 * @internal A browser's project has no such type.
 */
export const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;

/**
 * What `write` and `toString` call once they have looked up the encoding, which is a twelfth of a line's round trip.
 * @internal
 */
interface TextBuffer extends Buffer {
  latin1Write(text: string, at: number, size: number): number;
  ucs2Write(text: string, at: number, size: number): number;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

/** A page may have a `Buffer` that is written in JavaScript, and has none of these. */
const isNative = ['latin1Write', 'ucs2Write', 'latin1Slice', 'ucs2Slice'].every(
  (name) => name in (NodeBuffer?.prototype ?? {}),
);

/** From this size on, a copy to or from the heap is worth a call into the runtime. */
export const BULK_BYTES = 16_384;
/** `set` copies shared memory a word at a time, and `fill` is a `memcpy`, a sixth faster. Deno's `fill` is a loop. */
const fillsNatively = isNative && !('Deno' in globalThis);

/** The ways to look at one block of memory. */
export interface Views {
  readonly u8: Uint8Array;
  readonly i32: Int32Array;
  readonly f64: Float64Array;
  readonly data: DataView;
  /** @internal For its native conversions of text, which also work on shared memory. */
  readonly text: TextBuffer | undefined;
}

export function viewsOf(buffer: ArrayBufferLike): Views {
  return {
    u8: new Uint8Array(buffer),
    i32: new Int32Array(buffer, 0, Math.floor(buffer.byteLength / 4)),
    f64: new Float64Array(buffer, 0, Math.floor(buffer.byteLength / 8)),
    data: new DataView(buffer),
    text: isNative ? (NodeBuffer?.from(buffer) as Buffer as TextBuffer) : undefined,
  };
}

/** Copies all `size` of `bytes` to `at`. */
export function copyInto(views: Views, at: number, bytes: Uint8Array, size: number): void {
  if (size >= BULK_BYTES && fillsNatively) views.text?.fill(bytes, at, at + size);
  else views.u8.set(bytes, at);
}

/** The same bytes in an ArrayBuffer of their own. */
export function copyOf(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  if (bytes.length < BULK_BYTES || !fillsNatively) return new Uint8Array(bytes);
  noteAllocation(bytes.length);
  return new Uint8Array((NodeBuffer as typeof Buffer).allocUnsafeSlow(bytes.length).fill(bytes).buffer as ArrayBuffer);
}
