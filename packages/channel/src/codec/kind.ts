import type { Decoder } from './decoder.js';
import type { Encoder } from './encoder.js';

/** Writes any value that lies inside `depth` containers. Throws a `Refusal` if it cannot be sent. */
export type WriteItem = (encoder: Encoder, value: unknown, depth: number) => void;
export type ReadItem = (decoder: Decoder) => unknown;

/** How the objects of one class travel. A container is handed the function for the values that it holds. */
export interface Kind {
  /** What stands for the kind in a message. */
  readonly index: number;
  /** Whether it holds other values, and so is a level of nesting. */
  readonly nests: boolean;
  readonly write: (encoder: Encoder, value: never, depth: number, writeItem: WriteItem) => void;
  /** `place` is where the value begins if references to it follow, and -1 otherwise. */
  readonly read: (decoder: Decoder, place: number, readItem: ReadItem) => unknown;
}
