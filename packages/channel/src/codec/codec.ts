import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';

/** Turns values into bytes and back. `read` consumes exactly what `write` wrote. */
export interface Codec {
  /** Throws a `SluiceError` with the path to the part at fault, or whatever a getter in `value` threw. */
  write(encoder: Encoder, value: unknown): void;
  read(decoder: Decoder): unknown;
  /** A short cut for `takeReady`: reads a message that `sendWords` sent, and gives undefined for any other. */
  readWords?(data: DataView, at: number): unknown;
}
