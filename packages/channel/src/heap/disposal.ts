// Giving things up. Dropping a receiver discards messages, which drops the handles in them, and so on: a list of
// holdings stands in for that recursion. They belong to this thread meanwhile, so a reaper would find them.
import {
  CELL_HEAD,
  CELL_RESOURCES,
  DISCARD,
  FREED,
  HOLDING_CELL,
  HOLDING_CHANNEL,
  KIND,
  OK,
  OK_UNSETTLED,
  PACKED_KIND,
  PARCEL_CELL,
} from '../generated/layout.js';
import { catchUp, inbox, kernel } from './kernel.js';
import { read, write } from './memory.js';
import { persist, recover } from './retry.js';
import { channels, holdings } from './shelves.js';

/** Frees the cell's parcel, if it has one. */
export function freeParcel(cell: number): void {
  for (let collisions = 0; read(cell + CELL_HEAD) === PARCEL_CELL; ) {
    const status = kernel.freeParcel(cell);
    if (status !== OK) collisions = recover(status, collisions);
  }
}

function strip(cell: number, doomed: number[]): void {
  catchUp();
  while (read(cell + CELL_RESOURCES) !== 0) doomed.push(kernel.unstow(cell));
  freeParcel(cell);
}

function settleInto(channel: number, doomed: number[]): void {
  for (;;) {
    const status = persist(() => kernel.settle(channel));
    if (status === FREED) channels.give(channel);
    if (status !== DISCARD) return;
    strip(inbox, doomed);
  }
}

function dropAll(doomed: number[]): void {
  for (const holding of doomed) {
    strip(holding + HOLDING_CELL, doomed);
    const kind = read(holding + KIND);
    const channel = read(holding + HOLDING_CHANNEL);
    const status = kind === 0 || kind === PACKED_KIND ? OK : persist(() => kernel.drop(holding));
    write(holding + KIND, 0);
    holdings.give(holding);
    if (status === OK_UNSETTLED) settleInto(channel, doomed);
  }
}

/** Gives up a holding of any kind that this thread owns, a blank one too. */
export function dropHolding(holding: number): void {
  dropAll([holding]);
}

/** Gives up all that a cell owns. */
export function discard(cell: number): void {
  const doomed: number[] = [];
  strip(cell, doomed);
  dropAll(doomed);
}

/** Does what a step has left to do on a channel. It uses the inbox only if the channel has no receiver. */
export function settle(channel: number): void {
  const doomed: number[] = [];
  settleInto(channel, doomed);
  dropAll(doomed);
}
