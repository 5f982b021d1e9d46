// Values into cells and out of them.
import { type Cargo, comeBack, depart } from '../cargo.js';
import type { Codec } from '../codec/codec.js';
import { Draft } from '../codec/draft.js';
import { Source } from '../codec/source.js';
import { valueCodec } from '../codec/value-codec.js';
import { type Views, viewsOf } from '../codec/views.js';
import {
  CELL_BODY,
  CELL_CARGO,
  CELL_FORM_MASK,
  CELL_HEAD,
  CELL_PARCEL_BYTES,
  INLINE_FORM,
  KIND,
  MAX_CELL_BYTES,
  NUMBER_CELL,
  OK,
  PARCEL_CELL,
} from '../generated/layout.js';
import { freeParcel } from './disposal.js';
import { catchUp, kernel } from './kernel.js';
import { f64, i32, read, views } from './memory.js';
import { recover } from './retry.js';

export const NO_CARGO: readonly Cargo[] = [];
export const MAX_INLINE_BYTES: number = MAX_CELL_BYTES - CELL_BODY;

/** By a holding's kind, what makes its object in this thread. Each class of cargo enters itself. */
export const arrivals: ((holding: number) => Cargo)[] = [];

const source = new Source();

export function arrive(holding: number): Cargo {
  return arrivals[read(holding + KIND)](holding);
}

export function loadNumber(cell: number, value: number): void {
  i32[(cell + CELL_HEAD) >> 2] = NUMBER_CELL;
  f64[(cell + CELL_BODY) >> 3] = value;
}

/** Writes a draft of MAX_INLINE_BYTES at most as a cell, in any memory. Returns the cell's size. */
export function loadInline(memory: Views, cell: number, draft: Draft): number {
  const bytes = (CELL_BODY + draft.length + CELL_FORM_MASK) & ~CELL_FORM_MASK;
  memory.i32[(cell + CELL_HEAD) >> 2] = bytes | INLINE_FORM;
  draft.copyTo(memory, cell + CELL_BODY);
  return bytes;
}

/** Gives a cell a new parcel, and returns the parcel's address. */
export function allocateParcel(cell: number, bytes: number): number {
  for (let collisions = 0; ; ) {
    const status = kernel.allocateParcel(cell, bytes);
    if (status === OK) return read(cell + CELL_BODY);
    collisions = recover(status, collisions);
  }
}

function stow(cell: number, cargo: readonly Cargo[]): void {
  let left = cargo.length;
  try {
    // Last first, so that they come out in order.
    for (; left > 0; left--) kernel.stow(cell, cargo[left - 1][depart]());
  } catch (error) {
    restore(cell, cargo.slice(left));
    throw error;
  }
}

/** Fills a cell that owns nothing, and moves the draft's cargo into it. If this throws, nothing has moved. */
export function load(cell: number, draft: Draft, inlineBytes: number = MAX_INLINE_BYTES): void {
  if (draft.length <= inlineBytes) loadInline(views, cell, draft);
  else {
    // Allocating may replace the views.
    const parcel = allocateParcel(cell, draft.length);
    draft.copyTo(views, parcel);
  }
  if (draft.cargo.length > 0) stow(cell, draft.cargo);
}

/** Undoes `load`: the objects in `cargo` work again. */
export function restore(cell: number, cargo: readonly Cargo[]): void {
  for (const item of cargo) item[comeBack](kernel.unstow(cell));
  freeParcel(cell);
}

/** Makes objects of a cell's cargo, which then belongs to this thread. */
export function unstow(cell: number): Cargo[] {
  const cargo: Cargo[] = [];
  catchUp();
  while (read(cell + CELL_CARGO) !== 0) cargo.push(arrive(kernel.unstow(cell)));
  return cargo;
}

/** Reads a cell whose cargo has been taken out, and frees its parcel. */
export function decode(cell: number, codec: Codec, cargo: readonly Cargo[], foreign?: readonly unknown[]): unknown {
  const isParcel = read(cell + CELL_HEAD) === PARCEL_CELL;
  if (isParcel) catchUp();
  source.reset(views, isParcel ? read(cell + CELL_BODY) : cell + CELL_BODY, cargo);
  source.foreign = foreign;
  try {
    return codec.read(source);
  } finally {
    source.cargo = NO_CARGO;
    source.foreign = undefined;
    if (isParcel) freeParcel(cell);
  }
}

/** The value in a cell, which afterwards owns nothing. */
export function unload(cell: number, codec: Codec): unknown {
  if (i32[(cell + CELL_HEAD) >> 2] === NUMBER_CELL) return f64[(cell + CELL_BODY) >> 3];
  return decode(cell, codec, read(cell + CELL_CARGO) === 0 ? NO_CARGO : unstow(cell));
}

/** Keeps plain data in a small cell, for any thread to read. */
export function writeNote(cell: number, value: unknown): void {
  const draft = Draft.take();
  try {
    valueCodec.write(draft, value);
    load(cell, draft, 0);
  } finally {
    draft.release();
  }
}

/** What `writeNote` kept there, if anything. `isIntact` tells whether a note that others may free was still there. */
export function readNote<T>(cell: number, isIntact: () => boolean = () => true): T | undefined {
  if (kernel.observe(cell + CELL_HEAD) !== PARCEL_CELL) return undefined;
  const parcel = read(cell + CELL_BODY);
  const bytes = read(cell + CELL_PARCEL_BYTES);
  catchUp();
  const copy = views.u8.slice(parcel, parcel + ((bytes + 7) & ~7));
  if (kernel.observe(cell + CELL_HEAD) !== PARCEL_CELL || read(cell + CELL_BODY) !== parcel || !isIntact()) {
    return undefined;
  }
  const note = new Source();
  note.reset(viewsOf(copy.buffer), 0, NO_CARGO);
  return valueCodec.read(note) as T;
}
