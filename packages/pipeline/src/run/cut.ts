import { skipLines } from '../text/blocks.js';
import { type Batch, sliceList, sliceOrigins, type Text, valuesOf } from './batch.js';

/** The first items of a batch, and the others if there are any. */
export type Halves = [head: Batch, tail: Batch | undefined];

export function isFileRegion(batch: Batch): batch is Batch & { content: Text } {
  return batch.content.kind === 'text' && typeof batch.content.store === 'number';
}

/** Divides a batch after exactly `count` items. That decodes encoded items, and reads the lines of a text. */
export function cut(batch: Batch, count: number): Halves {
  if (count >= batch.count && !isFileRegion(batch)) return [batch, undefined];
  if (batch.content.kind === 'text') {
    const { skipped, next } = skipLines(batch.content, count);
    return cutText(batch, next, skipped, true);
  }
  const [head, tail] = shares(batch, count);
  if (batch.content.kind !== 'range') {
    const values = valuesOf(batch);
    head.content = { ...values, items: sliceList(values.items, 0, count), borrowed: false };
    tail.content = { ...values, items: sliceList(values.items, count) };
  }
  return [head, tail];
}

/** Divides a region of a file, unread, after about `count` lines that take about `bytes`. */
export function cutUnread(batch: Batch & { content: Text }, count: number, bytes: number): Halves {
  const { start, end, format } = batch.content;
  return cutText(batch, Math.min(end, start + Math.ceil(bytes / format.unit) * format.unit), count, false);
}

/** Divides a batch's count, origins and weight. Both halves still have the whole content. */
export function shares(batch: Batch, count: number): [Batch, Batch] {
  const { content, origins } = batch;
  const weight = batch.weight === batch.count ? count : Math.floor((batch.weight * count) / batch.count);
  return [
    { content, count, origins: sliceOrigins(origins, 0, count), weight },
    { content, count: batch.count - count, origins: sliceOrigins(origins, count), weight: batch.weight - weight },
  ];
}

function cutText(batch: Batch, at: number, count: number, aligned: boolean): Halves {
  const text = batch.content as Text;
  if (at >= text.end) return [{ ...batch, count }, undefined];
  const weight = text.end - at;
  const head: Batch = {
    content: part(text, text.start, at),
    count,
    origins: batch.origins,
    weight: batch.weight - weight,
  };
  const content = { ...part(text, at, text.end), aligned };
  if (isFileRegion(batch)) return [head, { content, count: 1, origins: 0, weight }];
  return [head, { content, count: batch.count - count, origins: sliceOrigins(batch.origins, count), weight }];
}

function part(text: Text, start: number, end: number): Text {
  if (typeof text.store === 'number') return { ...text, start, end };
  return { ...text, store: text.store.subarray(start, end), start: 0, end: end - start };
}
