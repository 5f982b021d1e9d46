/** Node's `Buffer`, on the runtimes that have one. */
export const NodeBuffer: typeof Buffer | undefined = globalThis.Buffer;

/** The ways to look at one block of memory. */
export interface Views {
  readonly u8: Uint8Array;
  readonly i32: Int32Array;
  readonly f64: Float64Array;
  readonly data: DataView;
  /** For its native conversions of text, which also work on shared memory. */
  readonly text: Buffer | undefined;
}

/** Views on all of `buffer`, whose size must be a multiple of 8. */
export function viewsOf(buffer: ArrayBufferLike): Views {
  return {
    u8: new Uint8Array(buffer),
    i32: new Int32Array(buffer),
    f64: new Float64Array(buffer),
    data: new DataView(buffer),
    text: NodeBuffer?.from(buffer),
  };
}
