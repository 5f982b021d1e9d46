import type { Draft } from './draft.js';
import type { Source } from './source.js';

/** Turns values into bytes and back. `read` consumes exactly what `write` wrote. */
export interface Codec {
  /** Throws a `SluiceError` with the path to the part at fault, or whatever a getter in `value` threw. */
  write(draft: Draft, value: unknown): void;
  read(source: Source): unknown;
}
