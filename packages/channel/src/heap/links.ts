// A link from its taking to its return.
import {
  CELL_FORM_MASK,
  CELL_HEAD,
  CLAIMED,
  KIND,
  LINK_BATCH,
  LINK_CHANNEL,
  LINK_CURSOR,
  LINK_END,
  OK_UNSETTLED,
  SYNC_KIND,
} from '../generated/layout.js';
import { discard, freeParcel, settle } from './disposal.js';
import { kernel } from './kernel.js';
import { read, write } from './memory.js';
import { backOff, persist } from './retry.js';
import { links } from './shelves.js';

export function takeLink(): number {
  const link = links.take();
  write(link + KIND, SYNC_KIND);
  return link;
}

/** Ends a wait, and returns the waiter's last state: CANCELLED, or how it was served. */
export function cancel(waiter: number): number {
  for (let collisions = 0; ; collisions++) {
    const state = kernel.cancel(waiter);
    if (state !== CLAIMED) return state;
    backOff(collisions);
  }
}

/** Takes a link out of its queue, if it is in one, once its waiter waits no more. */
export function delist(link: number): void {
  const channel = kernel.observe(link + LINK_CHANNEL);
  if (channel !== 0 && persist(() => kernel.delist(link)) === OK_UNSETTLED) settle(channel);
}

/** The cells of a link that have not been sent. */
export function unsentCells(link: number): number[] {
  const cells: number[] = [];
  const end = read(link + LINK_END);
  for (let cell = read(link + LINK_CURSOR); cell < end; cell += read(cell + CELL_HEAD) & ~CELL_FORM_MASK) {
    cells.push(cell);
  }
  return cells;
}

/** Discards what a link that is in no queue was to send, which leaves it blank. */
export function clearLink(link: number): void {
  if (read(link + LINK_CURSOR) < read(link + LINK_END)) for (const cell of unsentCells(link)) discard(cell);
  write(link + LINK_END, 0);
  freeParcel(link + LINK_BATCH);
  write(link + KIND, 0);
}

export function releaseLink(link: number): void {
  clearLink(link);
  links.give(link);
}
