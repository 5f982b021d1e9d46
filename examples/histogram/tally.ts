// What the worker threads run for each line.
import { isUtf8 } from 'node:buffer';
import type { Context } from '@sluice/pool';
import { scannerFor } from './pattern.js';

type Scalar = string | number | boolean | null;

export interface Tally {
  values: Map<Scalar, number>;
  /** Values that a Map cannot tell apart or together, by their JSON text: objects, arrays and huge numbers. */
  texts: Map<string, number>;
  /** Records without the field, and one such line, to show the user which fields there are. */
  missing: number;
  example: string | undefined;
  /** Skipped lines. */
  bad: number;
}

interface Query {
  keys: string[];
  skipBad: boolean;
  /** Each character of a line stands for a byte of UTF-8. */
  undecoded: boolean;
}

interface Reader extends Query {
  scan(line: string): string | undefined;
}

const EXCERPT_LENGTH = 60;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function readerFor(query: Query): Reader {
  return { ...query, scan: scannerFor(query.keys) };
}

export function emptyTally(): Tally {
  return { values: new Map(), texts: new Map(), missing: 0, example: undefined, bad: 0 };
}

/** Throws a `SyntaxError`, whose message is the start of the line, if the line is not JSON. */
export function addLine(tally: Tally, rawLine: string, { state }: Context<Reader>): Tally {
  // Trimming also takes off the byte-order marks in the middle of files that were joined.
  const line = (state.undecoded ? decoded(rawLine) : rawLine)?.trim();
  if (line === undefined) tally.bad++;
  if (!line) return tally;

  const text = state.scan(line);
  let value: unknown;
  try {
    value = text === undefined ? valueAt(JSON.parse(line), state.keys) : JSON.parse(text);
  } catch {
    if (!state.skipBad)
      throw new SyntaxError(line.length > EXCERPT_LENGTH ? `${line.slice(0, EXCERPT_LENGTH)}…` : line);
    tally.bad++;
    return tally;
  }

  if (value === undefined) {
    tally.missing++;
    tally.example ??= line;
  } else if (typeof value === 'object' && value !== null) {
    increment(tally.texts, JSON.stringify(value));
  } else if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    increment(tally.texts, text ?? digitsAt(line, state.keys));
  } else {
    increment(tally.values, value as Scalar);
  }
  return tally;
}

/** Undefined if the bytes are not UTF-8, as in a line that was cut off inside a character. */
function decoded(line: string): string | undefined {
  if (Buffer.byteLength(line) === line.length) return line;
  const bytes = Buffer.from(line, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

function valueAt(record: unknown, keys: string[]): unknown {
  let value = record;
  for (const key of keys) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  return value;
}

/** A number as the line spells it. JSON.parse rounds 64-bit ids, and would count different ones as one. */
function digitsAt(line: string, keys: string[]): string {
  const quoted = line.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`));
  return valueAt(JSON.parse(quoted), keys) as string;
}

function increment<K>(counts: Map<K, number>, key: K): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}
