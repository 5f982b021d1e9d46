// The spellings of common shapes, in memory that all threads share, so that a message can name one by its slot.
//
// The table is a count of the bytes in use, a word for each slot, and the spellings. It only grows. A spelling is whole
// before a slot points to it, so a thread that is killed while it adds one wastes some bytes and does no other harm.

import type { Views } from './views.js';

export const SLOTS = 256;
const PROBES = 8;
const USED = 0;
const FIRST_SLOT = 4;
const FIRST_SPELLING = FIRST_SLOT + 4 * SLOTS;

interface Table {
  readonly views: Views;
  readonly start: number;
  readonly bytes: number;
}

let table: Table;
let isPinned = false;

/** Reads from the table at `start` from now on, unless another has been pinned. */
export function useShapeTable(views: Views, start: number, bytes: number): void {
  if (!isPinned) table = { views, start, bytes };
}

/** Says that this thread will use no other table, and so may write messages that depend on this one. */
export function pinShapeTable(): void {
  isPinned = true;
}

/** The slot of this spelling, whose first word is its hash. It is added if it is new. Undefined if there is no room. */
export function intern(words: readonly number[]): number | undefined {
  if (!isPinned) return undefined;
  const { i32, data } = table.views;
  for (let probe = 0, own = 0; probe < PROBES; probe++) {
    const slot = (words[0] + probe) & (SLOTS - 1);
    let at = Atomics.load(i32, indexOf(slot));
    if (at === 0) {
      own ||= append(words);
      if (own === 0) return undefined;
      at = Atomics.compareExchange(i32, indexOf(slot), 0, own) || own;
    }
    if (isSpelledAt(data, at, words)) return slot;
  }
  return undefined;
}

/** Where the shape in this slot is spelled. */
export function spellingIn(slot: number): { views: Views; at: number } {
  return { views: table.views, at: Atomics.load(table.views.i32, indexOf(slot)) };
}

/** The size comes second, so a shorter shape differs before the comparison can run past its end. */
export function isSpelledAt(data: DataView, at: number, words: readonly number[]): boolean {
  for (let i = 0; i < words.length; i++) if (data.getInt32(at + i * 4, true) !== words[i]) return false;
  return true;
}

export function spellAt(data: DataView, at: number, words: readonly number[]): void {
  for (let i = 0; i < words.length; i++) data.setInt32(at + i * 4, words[i], true);
}

function indexOf(slot: number): number {
  return (table.start + FIRST_SLOT + 4 * slot) >> 2;
}

/** Returns where the spelling lies, or 0 if it does not fit. */
function append(words: readonly number[]): number {
  const { views, start, bytes } = table;
  const counter = (start + USED) >> 2;
  const size = 4 * words.length;
  for (;;) {
    const used = Atomics.load(views.i32, counter);
    if (FIRST_SPELLING + used + size > bytes) return 0;
    if (Atomics.compareExchange(views.i32, counter, used, used + size) !== used) continue;
    spellAt(views.data, start + FIRST_SPELLING + used, words);
    return start + FIRST_SPELLING + used;
  }
}
