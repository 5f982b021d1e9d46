// Wait entries, which are the places of waiting calls in the queues of channels: allocating, cancelling and freeing
// them.
import {
  CELL_FORM_MASK,
  CELL_HEAD,
  CLAIMED,
  ENTRY_CHANNEL,
  ENTRY_CURSOR,
  ENTRY_END,
  ENTRY_MANY_CELLS,
  ENTRY_PINNED_CHANNEL,
  KIND,
  OK_UNSETTLED,
  SYNC_KIND,
} from '../generated/layout.js';
import { discard, freePayload, settle } from './disposal.js';
import { kernel } from './kernel.js';
import { read, write } from './memory.js';
import { waitEntries } from './records.js';
import { backOff, retryStep } from './retry.js';

export function takeEntry(): number {
  const entry = waitEntries.take();
  write(entry + KIND, SYNC_KIND);
  return entry;
}

/** Ends a wait, and returns the waiter's last state: CANCELLED, or how it was served. */
export function cancel(waiter: number): number {
  for (let collisions = 0; ; collisions++) {
    const state = kernel.cancel(waiter);
    if (state !== CLAIMED) return state;
    backOff(collisions);
  }
}

/** Takes an entry out of its queue, if it is in one, once its waiter waits no more. */
export function unregister(entry: number): void {
  const channel = kernel.observe(entry + ENTRY_CHANNEL);
  if (channel !== 0 && retryStep(() => kernel.unregister(entry)) === OK_UNSETTLED) settle(channel);
}

/** The cells of an entry that have not been sent. */
export function unsentCells(entry: number): number[] {
  const cells: number[] = [];
  const end = read(entry + ENTRY_END);
  for (let cell = read(entry + ENTRY_CURSOR); cell < end; cell += read(cell + CELL_HEAD) & ~CELL_FORM_MASK) {
    cells.push(cell);
  }
  return cells;
}

/** Lets go of the failed channel whose reason the entry's call has now read. */
function unpin(entry: number): void {
  const channel = read(entry + ENTRY_PINNED_CHANNEL);
  retryStep(() => kernel.unpin(entry));
  settle(channel);
}

/** Discards what an entry that is in no queue was to send, which leaves it blank. */
export function clearEntry(entry: number): void {
  if (read(entry + ENTRY_CURSOR) < read(entry + ENTRY_END)) for (const cell of unsentCells(entry)) discard(cell);
  write(entry + ENTRY_END, 0);
  freePayload(entry + ENTRY_MANY_CELLS);
  if (read(entry + ENTRY_PINNED_CHANNEL) !== 0) unpin(entry);
  write(entry + KIND, 0);
}

export function releaseEntry(entry: number): void {
  clearEntry(entry);
  waitEntries.give(entry);
}
