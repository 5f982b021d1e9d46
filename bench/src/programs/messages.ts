// What is sent, and how it is checked on arrival. Each message carries its number, from 0 to count - 1.
// The checks use `format` for their errors. Given two templates with one number, V8 spells it out for every message.
import { format } from 'node:util';

export interface Totals {
  count: number;
  sum: number;
}

/** What one receiver has seen. Sender k of n sends k, k + n, k + 2n and so on; n is a power of two. */
export class Tally implements Totals {
  count = 0;
  sum = 0;
  readonly #mask: number;
  readonly #last = new Int32Array(4).fill(-1);

  constructor(senders = 1) {
    this.#mask = senders - 1;
  }

  add(value: number): void {
    const sender = value & this.#mask;
    if (!(value > this.#last[sender])) throw new Error(format('Message %d came after %d', value, this.#last[sender]));
    this.#last[sender] = value;
    this.count++;
    this.sum += value;
  }

  /** Nested in a loop that is entered once, this one would never reach the top compiler of Node 26. */
  addAll(values: number[]): void {
    for (const value of values) this.add(value);
  }
}

export function checkTotals(count: number, tallies: Totals[]): void {
  const seen = tallies.reduce((total, tally) => total + tally.count, 0);
  const sum = tallies.reduce((total, tally) => total + tally.sum, 0);
  if (seen !== count || sum !== (count * (count - 1)) / 2) {
    throw new Error(`Messages were lost or repeated: ${seen} of ${count} arrived, with a sum of ${sum}`);
  }
}

export interface Payload<T> {
  make(index: number): T;
  /** The index that the message was made from. Throws if the rest of it does not fit that index. */
  read(message: T): number;
}

export interface Visit {
  id: number;
  user: string;
  score: number;
  ok: boolean;
  tags: string[];
}

// The names vary, so that no cache of the last string can flatter a contender.
const USERS = Array.from({ length: 1024 }, (_, k) => `user-${10_000 + k}`);

const record: Payload<Visit> = {
  make: (id) => ({ id, user: USERS[id & 1023], score: id * 0.5, ok: true, tags: ['a', 'bc'] }),
  read({ id, user, score, ok, tags }) {
    const tagged = tags.length === 2 && tags[0] === 'a' && tags[1] === 'bc';
    if (user === USERS[id & 1023] && score === id * 0.5 && ok === true && tagged) return id;
    throw new Error(format('Record %d arrived damaged', id));
  },
};

/** Bytes with the index at both ends. The sender reuses its array, so each contender has to copy. */
function bytes(size: number): Payload<Uint8Array> {
  const block = new Uint8Array(size);
  const words = new DataView(block.buffer);
  const wordAt = (from: Uint8Array, at: number) =>
    (from[at] << 24) | (from[at + 1] << 16) | (from[at + 2] << 8) | from[at + 3];
  return {
    make(index) {
      words.setInt32(0, index);
      words.setInt32(size - 4, index);
      return block;
    },
    read(message) {
      const index = wordAt(message, 0);
      if (message.length === size && wordAt(message, size - 4) === index) return index;
      throw new Error(`Block ${index} arrived damaged`);
    },
  };
}

const number: Payload<number> = { make: (index) => index, read: (index) => index };

/** Short enough to lie in the channel's own buffer. */
const LINES = USERS.map((user) => user.repeat(20));
const text: Payload<[number, string]> = {
  make: (index) => [index, LINES[index & 1023]],
  read([index, line]) {
    if (line === LINES[index & 1023]) return index;
    throw new Error(`Line ${index} arrived damaged`);
  },
};

/** Long enough to need a block of the heap. */
const PAGES = USERS.map((user) => user.repeat(100));
const kilobyte: Payload<{ index: number; page: string }> = {
  make: (index) => ({ index, page: PAGES[index & 1023] }),
  read({ index, page }) {
    if (page === PAGES[index & 1023]) return index;
    throw new Error(`Page ${index} arrived damaged`);
  },
};

export const payloads: Record<string, Payload<unknown>> = { number, record, text, kilobyte, bytes: bytes(65_536) };

export function* records(count: number): Generator<Visit> {
  for (let index = 0; index < count; index++) yield record.make(index);
}
