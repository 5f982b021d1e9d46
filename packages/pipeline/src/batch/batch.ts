import { pack } from '@sluice/channel/internal';
import type { Region } from '../text/blocks.js';
import { type Parcel, unseal } from './parcel.js';

export interface Items {
  kind: 'items';
  items: unknown[];
  /** They may hold handles that belong to the run, and that it must drop if it discards them. */
  owned?: boolean;
}

/** The numbers `start + i * step`, where `i` is the place in the source. */
export interface Numbers {
  kind: 'numbers';
  start: number;
  step: number;
}

/** Lines that are not decoded yet. */
export interface Text extends Region {
  kind: 'text';
}

export type Content = Items | Numbers | Text | Parcel;

/** Each item's place in the source: a list, or the first of a run of consecutive places. NaN if they have none. */
export type Origins = number | number[];

/** Neighbouring items, on their way through a run. */
export interface Batch {
  content: Content;
  /** For a region of a file, which nobody has counted, this is a guess. */
  count: number;
  /** For a region of a file these count from its own first line. */
  origins: Origins;
  /** How much of the source, in the unit of progress, is through once this batch is. */
  weight: number;
}

export function batchOf(items: unknown[], origins: Origins, weight = items.length): Batch {
  return { content: { kind: 'items', items }, count: items.length, origins, weight };
}

export function countOf(content: Items | Parcel): number {
  return content.kind === 'items' ? content.items.length : content.count;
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

/** Turns the batch into plain items, and returns them. Text never comes here: a segment decodes it first. */
export function itemsOf(batch: Batch): unknown[] {
  const content = batch.content as Exclude<Content, Text>;
  if (content.kind === 'items') return content.items;
  if (content.kind === 'parcel') {
    const { items, resources } = unseal(content);
    batch.content = { kind: 'items', items, owned: resources.length > 0 };
    return items;
  }
  const items: number[] = [];
  for (let i = 0; i < batch.count; i++) items.push(content.start + originAt(batch.origins, i) * content.step);
  batch.content = { kind: 'items', items };
  return items;
}

/** Gives up the content of a batch that will not be used, and the handles in it. */
export function discard(content: Content | undefined): void {
  if (content?.kind === 'parcel') content.packed.drop();
  if (content?.kind !== 'items' || !content.owned) return;
  for (const item of content.items) {
    try {
      if (typeof item === 'object') pack(item, { attachments: [] }).drop();
    } catch {
      // Its handles have moved on, or the heap is full. The garbage collector drops what is left.
    }
  }
}
