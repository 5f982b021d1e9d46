import type { Decoder } from '../codec/decoder.js';
import type { Encoder } from '../codec/encoder.js';
import { Refusal } from '../codec/refusal.js';
import { describe } from '../errors.js';

/** One node of a schema, compiled. It checks a value and writes it in one pass, so each getter runs once. */
export interface Part {
  /** What it takes, in words for a message. */
  readonly expected: string;
  /** The bits of `Type` that it may take. A union tries only the options that have the value's. */
  readonly types: number;
  /** Returns the fault rather than throwing it, because a union goes on from there. */
  readonly write: (encoder: Encoder, value: unknown, depth: number) => Refusal | undefined;
  /** In the commonest scalars, for the code that is generated for objects and arrays. */
  readonly inline?: Inline;
  /** Unless `place` is -1, a container calls `decoder.share` before it reads what it holds, which may refer to it. */
  readonly read: (decoder: Decoder, place: number) => unknown;
  /** In a part that only chooses another: writes the choice, and returns the part that writes the rest. */
  readonly choose?: (encoder: Encoder, value: unknown) => Part;
  /** Reads that choice, and returns the part that reads the rest. */
  readonly follow?: (decoder: Decoder) => Part;
}

/**
 * A scalar's writing and reading as expressions. V8 inlines only so many calls into one function, and the fields beyond
 * those would each cost a call and, for a number, an allocation.
 */
export interface Inline {
  /** Whether `item` is of the type. */
  readonly test: string;
  /** The part's checks, for an `item` that passes `test`. */
  readonly validate?: ((value: never) => string | undefined) | undefined;
  /** Given `PUT_BYTES` free at `at` in `encoder`, writes `item` and gives where it ends; or 0, to leave it to `write`. */
  readonly put: string;
  /** Reads the value from `decoder`. Without it, the part's `read` is called. */
  readonly get?: string;
}

export const Type = {
  string: 1,
  number: 2,
  bigint: 4,
  boolean: 8,
  undefined: 16,
  null: 32,
  array: 64,
  object: 128,
  function: 256,
  symbol: 256,
  any: 511,
} as const;

export function typeOf(value: unknown): number {
  if (typeof value === 'string') return Type.string;
  if (typeof value === 'number') return Type.number;
  if (typeof value !== 'object') return Type[typeof value];
  if (value === null) return Type.null;
  return Array.isArray(value) ? Type.array : Type.object;
}

/** Stands for the value of a key that is not there. */
export const MISSING = Symbol('missing');

/** A value does not fit its schema. The words are put together only if no other option of a union fits. */
export class Mismatch extends Refusal {
  /** Whether other options of a union were tried too. */
  isClosest = false;

  constructor(
    readonly expected: string,
    private readonly actual: unknown,
  ) {
    super('');
  }

  override why(): string {
    const { actual } = this;
    const size = Array.isArray(actual) ? ` of length ${actual.length}` : '';
    const found = actual === MISSING ? 'missing' : describe(actual) + size;
    const others = this.isClosest ? ' No other option of the union fits either.' : '';
    return `The channel's schema asks for ${this.expected}, but it is ${found}.${others}`;
  }
}

/** What `part` asks of a primitive that does not fit it, or undefined if it fits. The encoder is left as it was. */
export function unmetExpectation(part: Part, encoder: Encoder, value: unknown): string | undefined {
  const mark = encoder.mark();
  const fault = part.write(encoder, value, 0);
  encoder.rewind(mark);
  return fault instanceof Mismatch ? fault.expected : undefined;
}

/** `a`, `a or b`, `a, b or c`; a long list is cut short. */
export function anyOf(choices: readonly string[]): string {
  const list = [...new Set(choices)];
  if (list.length > 10) return `${list.slice(0, 8).join(', ')} or one of ${list.length - 8} others`;
  return list.length > 1 ? `${list.slice(0, -1).join(', ')} or ${list.at(-1)}` : (list[0] ?? 'no value at all');
}
