// Values into cells and out of them.

import type { Codec } from '../codec/codec.js';
import { Decoder } from '../codec/decoder.js';
import { Encoder } from '../codec/encoder.js';
import { valueCodec } from '../codec/value-codec.js';
import type { Views } from '../codec/views.js';
import {
  CELL_BODY,
  CELL_FORM_MASK,
  CELL_HEAD,
  CELL_PAYLOAD_BYTES,
  CELL_RESOURCES,
  INLINE_FORM,
  KIND,
  MAX_CELL_BYTES,
  NUMBER_CELL,
  OK,
  PAYLOAD_CELL,
} from '../generated/layout.js';
import { moveBack, moveOut, type Resource } from '../resource.js';
import { freePayload } from './disposal.js';
import { catchUp, kernel } from './kernel.js';
import { f64, i32, read, views } from './memory.js';
import { recover } from './retry.js';

export const NO_RESOURCES: readonly Resource[] = [];
export const MAX_INLINE_BYTES: number = MAX_CELL_BYTES - CELL_BODY;

/** By a descriptor's kind, the function that makes its object in this thread. The file of each class adds its own. */
export const resourceFactories: ((descriptor: number) => Resource)[] = [];

const decoder = new Decoder();

export function resourceOf(descriptor: number): Resource {
  return resourceFactories[read(descriptor + KIND)](descriptor);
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

/** Gives a cell a new payload, and returns the payload's address. */
export function allocatePayload(cell: number, bytes: number): number {
  for (let collisions = 0; ; ) {
    const status = kernel.allocatePayload(cell, bytes);
    if (status === OK) return read(cell + CELL_BODY);
    collisions = recover(status, collisions);
  }
}

function moveResourcesInto(cell: number, resources: readonly Resource[]): void {
  let left = resources.length;
  try {
    // Last first, so that they come out in order.
    for (; left > 0; left--) kernel.pushResource(cell, resources[left - 1][moveOut]());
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
    const payload = allocatePayload(cell, encoder.length);
    encoder.copyTo(views, payload);
  }
  if (encoder.resources.length > 0) moveResourcesInto(cell, encoder.resources);
}

/** Undoes `load`: the objects in `resources` work again. */
export function restore(cell: number, resources: readonly Resource[]): void {
  for (const resource of resources) resource[moveBack](kernel.popResource(cell));
  freePayload(cell);
}

/** Takes the descriptors out of a cell, and returns their objects, which now belong to this thread. */
export function takeResources(cell: number): Resource[] {
  const resources: Resource[] = [];
  catchUp();
  while (read(cell + CELL_RESOURCES) !== 0) resources.push(resourceOf(kernel.popResource(cell)));
  return resources;
}

/** Reads a cell whose resources have been taken out, and frees its payload. */
export function decode(
  cell: number,
  codec: Codec,
  resources: readonly Resource[],
  attachments?: readonly unknown[],
): unknown {
  const isPayload = read(cell + CELL_HEAD) === PAYLOAD_CELL;
  if (isPayload) catchUp();
  decoder.reset(views, isPayload ? read(cell + CELL_BODY) : cell + CELL_BODY, resources);
  decoder.attachments = attachments;
  try {
    return codec.read(decoder);
  } finally {
    decoder.resources = NO_RESOURCES;
    decoder.attachments = undefined;
    if (isPayload) freePayload(cell);
  }
}

/** The value in a cell, which afterwards owns nothing. */
export function unload(cell: number, codec: Codec): unknown {
  const head = i32[(cell + CELL_HEAD) >> 2];
  if (head === NUMBER_CELL) return f64[(cell + CELL_BODY) >> 3];
  if (i32[(cell + CELL_RESOURCES) >> 2] !== 0) return decode(cell, codec, takeResources(cell));
  if (head === PAYLOAD_CELL) return decode(cell, codec, NO_RESOURCES);
  // Such a cell leaves nothing to clear up.
  decoder.reset(views, cell + CELL_BODY, NO_RESOURCES);
  return codec.read(decoder);
}

/** Keeps plain data in a small cell, for any thread to read. */
export function writeMetadata(cell: number, value: unknown): void {
  const encoder = Encoder.take();
  try {
    valueCodec.write(encoder, value);
    load(cell, encoder, 0);
  } finally {
    encoder.release();
  }
}

/**
 * What `writeMetadata` kept there, if anything. Another thread may free it meanwhile, so it is copied first, and
 * `isIntact` then tells whether the cell's record is still the same.
 */
export function readMetadata<T>(cell: number, isIntact: () => boolean = () => true): T | undefined {
  if (kernel.observe(cell + CELL_HEAD) !== PAYLOAD_CELL) return undefined;
  const payload = read(cell + CELL_BODY);
  const bytes = read(cell + CELL_PAYLOAD_BYTES);
  catchUp();
  const copy = views.u8.slice(payload, payload + bytes);
  if (kernel.observe(cell + CELL_HEAD) !== PAYLOAD_CELL || read(cell + CELL_BODY) !== payload || !isIntact()) {
    return undefined;
  }
  return valueCodec.read(Decoder.of(copy, [])) as T;
}
