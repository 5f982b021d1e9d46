// A run moves its items in batches. This file has the forms that a batch takes.
import { failResources, type Packed } from '@sluice/channel/internal';
import type { Region } from '../text/blocks.js';
import { decodeItems, type Encoded, packHandles } from './encoded.js';

/** Batches are sized to stay under this, unless one item is larger. */
export const BATCH_BYTES: number = 256 * 1024;

const UNUSED = new Error('The run ended before it had dealt with the item that held this Sender.');

/** An array, or a typed array. */
export type List = ArrayLike<unknown>;

/** Items as values of this thread. */
export interface Values {
  kind: 'values';
  items: List;
  /** They may hold handles that belong to the run, and that it must drop if it discards them. */
  owned?: boolean;
  /** The last item is an object that its maker may change as soon as it is asked for more. */
  borrowed?: boolean;
}

/** The numbers `start + i * step`, where `i` is the place in the source. */
export interface Range {
  kind: 'range';
  start: number;
  step: number;
}

/** Lines that are not decoded yet. */
export interface Text extends Region {
  kind: 'text';
}

export type Content = Values | Range | Text | Encoded;

/** Each item's place in the source: a list, or the first of consecutive places. NaN if they have none. */
export type Origins = number | number[];

export interface Batch {
  content: Content;
  /** For a region of a file, whose lines nobody has counted yet, this is a guess. */
  count: number;
  /** For a region of a file these count from its own first line. */
  origins: Origins;
  /** How much of the source, in the unit of progress, is done once this batch is. */
  weight: number;
}

/**
 * One step of a running pipeline, on the calling thread. Each pulls batches from the one before it. A failure comes
 * down in its place among the items, so a run fails where a plain loop would, and not at all if that loop stops sooner.
 */
export interface BatchIterator {
  /**
   * The next batch, which may be empty, or undefined at the end. Rejects with a PipelineError. `wanted` is the number
   * of items that would suit the caller. Calls do not overlap.
   */
  next(wanted: number): Promise<Batch | undefined>;
  /** Stops this step and all before it. It is called once, and never rejects. */
  close(): Promise<void>;
}

export function batchOf(items: List, origins: Origins, weight: number = items.length, owned = false): Batch {
  return { content: { kind: 'values', items, owned }, count: items.length, origins, weight };
}

export function only(batch: Batch): BatchIterator {
  const batches = [batch];
  return { next: async () => batches.pop(), async close() {} };
}

/** Of a typed array, a view: the tail of a long one would otherwise be copied again at each cut. */
export function sliceList(items: List, from: number, to?: number): List {
  return Array.isArray(items) ? items.slice(from, to) : Uint8Array.prototype.subarray.call(items, from, to);
}

export function originAt(origins: Origins, position: number): number {
  return typeof origins === 'number' ? origins + position : origins[position];
}

/** The place of an item as an error gives it. */
export function indexAt(origins: Origins, position: number): number | undefined {
  const origin = originAt(origins, position);
  return Number.isNaN(origin) ? undefined : origin;
}

export function sliceOrigins(origins: Origins, from: number, to?: number): Origins {
  return typeof origins === 'number' ? origins + from : origins.slice(from, to);
}

/** Turns the batch's content into values, and returns them. Text never comes here: a section decodes it first. */
export function valuesOf(batch: Batch): Values {
  const content = batch.content as Exclude<Content, Text>;
  if (content.kind === 'values') return content;
  if (content.kind === 'encoded') {
    const { items, resources } = decodeItems(content);
    batch.content = { kind: 'values', items, owned: resources.size > 0 };
  } else {
    const items: number[] = [];
    for (let i = 0; i < batch.count; i++) items.push(content.start + originAt(batch.origins, i) * content.step);
    batch.content = { kind: 'values', items };
  }
  return batch.content;
}

/**
 * Gives up items from position `from` on, and drops the handles in them. Unless `reason` is null, a Sender among those
 * fails its channel if that has `failOnError`.
 */
export function discard(content: Content | undefined, from = 0, reason: Error | null = UNUSED): void {
  const drop = (packed: Packed): void => (reason === null ? packed.drop() : failResources([packed], reason));
  if (content?.kind === 'encoded') drop(content.packed);
  if (content?.kind !== 'values' || !content.owned) return;
  for (let i = from; i < content.items.length; i++) {
    try {
      if (typeof content.items[i] === 'object') drop(packHandles(content.items[i]));
    } catch {
      // Its handles have moved on, or the heap is full. The garbage collector drops what is left.
    }
  }
}
