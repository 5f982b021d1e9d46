// Values into cells and out of them.

import type { Codec } from '../codec/codec.js';
import { Decoder } from '../codec/decoder.js';
import { Encoder } from '../codec/encoder.js';
import { valueCodec } from '../codec/value-codec.js';
import { type Views, viewsOf } from '../codec/views.js';
import {
  CELL_BODY,
  CELL_FORM_MASK,
  CELL_HEAD,
  CELL_PARCEL_BYTES,
  CELL_RESOURCES,
  INLINE_FORM,
  KIND,
  MAX_CELL_BYTES,
  NUMBER_CELL,
  OK,
  PARCEL_CELL,
} from '../generated/layout.js';
import { comeBack, depart, type Resource } from '../resource.js';
import { freeParcel } from './disposal.js';
import { catchUp, kernel } from './kernel.js';
import { f64, i32, read, views } from './memory.js';
import { recover } from './retry.js';

export const NO_RESOURCES: readonly Resource[] = [];
export const MAX_INLINE_BYTES: number = MAX_CELL_BYTES - CELL_BODY;

/** By a holding's kind, what makes its object in this thread. Each class of resources enters itself. */
export const arrivals: ((holding: number) => Resource)[] = [];

const decoder = new Decoder();

export function arrive(holding: number): Resource {
  return arrivals[read(holding + KIND)](holding);
}

export function loadNumber(cell: number, value: number): void {
  i32[(cell + CELL_HEAD) >> 2] = NUMBER_CELL;
  f64[(cell + CELL_BODY) >> 3] = value;
}

/** Writes an encoder of MAX_INLINE_BYTES at most as a cell, in any memory. Returns the cell's size. */
export function loadInline(memory: Views, cell: number, encoder: Encoder): number {
  const bytes = (CELL_BODY + encoder.length + CELL_FORM_MASK) & ~CELL_FORM_MASK;
  memory.i32[(cell + CELL_HEAD) >> 2] = bytes | INLINE_FORM;
  encoder.copyTo(memory, cell + CELL_BODY);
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

function stow(cell: number, resources: readonly Resource[]): void {
  let left = resources.length;
  try {
    // Last first, so that they come out in order.
    for (; left > 0; left--) kernel.stow(cell, resources[left - 1][depart]());
  } catch (error) {
    restore(cell, resources.slice(left));
    throw error;
  }
}

/** Fills a cell that owns nothing, and moves the encoder's resources into it. If this throws, nothing has moved. */
export function load(cell: number, encoder: Encoder, inlineBytes: number = MAX_INLINE_BYTES): void {
  if (encoder.length <= inlineBytes) loadInline(views, cell, encoder);
  else {
    // Allocating may replace the views.
    const parcel = allocateParcel(cell, encoder.length);
    encoder.copyTo(views, parcel);
  }
  if (encoder.resources.length > 0) stow(cell, encoder.resources);
}

/** Undoes `load`: the objects in `resources` work again. */
export function restore(cell: number, resources: readonly Resource[]): void {
  for (const item of resources) item[comeBack](kernel.unstow(cell));
  freeParcel(cell);
}

/** Makes objects of a cell's resources, which then belongs to this thread. */
export function unstow(cell: number): Resource[] {
  const resources: Resource[] = [];
  catchUp();
  while (read(cell + CELL_RESOURCES) !== 0) resources.push(arrive(kernel.unstow(cell)));
  return resources;
}

/** Reads a cell whose resources has been taken out, and frees its parcel. */
export function decode(
  cell: number,
  codec: Codec,
  resources: readonly Resource[],
  attachments?: readonly unknown[],
): unknown {
  const isParcel = read(cell + CELL_HEAD) === PARCEL_CELL;
  if (isParcel) catchUp();
  decoder.reset(views, isParcel ? read(cell + CELL_BODY) : cell + CELL_BODY, resources);
  decoder.attachments = attachments;
  try {
    return codec.read(decoder);
  } finally {
    decoder.resources = NO_RESOURCES;
    decoder.attachments = undefined;
    if (isParcel) freeParcel(cell);
  }
}

/** The value in a cell, which afterwards owns nothing. */
export function unload(cell: number, codec: Codec): unknown {
  if (i32[(cell + CELL_HEAD) >> 2] === NUMBER_CELL) return f64[(cell + CELL_BODY) >> 3];
  return decode(cell, codec, read(cell + CELL_RESOURCES) === 0 ? NO_RESOURCES : unstow(cell));
}

/** Keeps plain data in a small cell, for any thread to read. */
export function writeNote(cell: number, value: unknown): void {
  const encoder = Encoder.take();
  try {
    valueCodec.write(encoder, value);
    load(cell, encoder, 0);
  } finally {
    encoder.release();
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
  const note = new Decoder();
  note.reset(viewsOf(copy.buffer), 0, NO_RESOURCES);
  return valueCodec.read(note) as T;
}
