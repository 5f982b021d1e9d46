import { noteAllocation } from './allocation.js';

/**
 * Node's `Buffer`, on the runtimes that have one.
 * @internal A browser's project has no such type.
 */
export const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;

/** From this size on, a copy to or from the heap is worth a call into the runtime. */
export const BULK_BYTES = 16_384;
/** `set` copies shared memory a word at a time, and `fill` is a `memcpy`, a sixth faster. Deno's `fill` is a loop. */
const fillsNatively = NodeBuffer !== undefined && !('Deno' in globalThis);

/** The ways to look at one block of memory. */
export interface Views {
  readonly u8: Uint8Array;
  readonly i32: Int32Array;
  readonly f64: Float64Array;
  readonly data: DataView;
  /** @internal For its native conversions of text, which also work on shared memory. */
  readonly text: Buffer | undefined;
}

export function viewsOf(buffer: ArrayBufferLike): Views {
  return {
    u8: new Uint8Array(buffer),
    i32: new Int32Array(buffer, 0, Math.floor(buffer.byteLength / 4)),
    f64: new Float64Array(buffer, 0, Math.floor(buffer.byteLength / 8)),
    data: new DataView(buffer),
    text: NodeBuffer?.from(buffer),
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
