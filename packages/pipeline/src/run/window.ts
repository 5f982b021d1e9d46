import type { Failure } from '../error.js';
import { type Batch, batchOf, discard, indexAt, type Origins } from './batch.js';
import { cut, type Halves, isFileRegion } from './cut.js';
import type { Receipt, Report } from './protocol.js';
import type { SectionLayout } from './section-layout.js';

/** How far past the oldest unfinished batch a section may go: in batches for each call in flight, and in bytes. */
const BATCHES_PER_CALL = 8;
const MOST_BYTES = 16 * 1024 * 1024;
/** So many more batches are under way where each has one item, or threads would wait for the calling one. */
const SINGLE_ITEMS = 48;

/** Output that waits to be passed on. */
export interface Part {
  batch: Batch;
  receipt?: Receipt | undefined;
}

/** A batch's place in a section, from when it arrives until all its output has gone on. */
export class Entry {
  isRequested = false;
  readonly parts: Part[] = [];
  /** Items begun, time taken, and the size in the heap of the input and of the output. */
  received = 0;
  ms = 0;
  bytesIn = 0;
  bytesOut = 0;

  constructor(
    public input: Batch,
    public end?: Report['end'],
  ) {}

  get isWaiting(): boolean {
    return !this.isRequested && this.end === undefined;
  }

  record({ output, receipt, received, ms, end }: Report): void {
    this.received += received;
    this.ms += ms;
    this.end ??= end;
    if (output === undefined) return;
    if (output.content.kind === 'encoded') this.bytesOut += output.content.bytes;
    this.parts.push({ batch: { ...output, weight: 0 }, receipt });
  }

  discard(): void {
    if (!this.isRequested) discard(this.input.content);
    for (const { batch, receipt } of this.parts) {
      discard(batch.content);
      receipt?.drop();
    }
  }
}

/** The batches inside a section, in the order of the source. Its bounds are what keeps a run's memory flat. */
export class Window {
  readonly entries: Entry[] = [];
  /** Enough requests that a thread which has done one finds the next waiting. */
  readonly mostRunning: number;
  readonly largestBatch: number;
  readonly #concurrency: number;
  readonly #mostItems: number;
  readonly #mostEntries: number;
  readonly #isOrdered: boolean;
  /** The next section has a capacity, and must get no more than it asks for. */
  readonly #isStrict: boolean;
  /** The lines of the file's regions that have left. Those of the first entry count from here. */
  #linesBefore = 0;

  constructor({ concurrency, capacity, outputCapacity, isSupervised }: SectionLayout, isOrdered: boolean) {
    const queue = Math.min(capacity, outputCapacity);
    this.#concurrency = concurrency;
    this.#mostItems = concurrency + queue;
    this.#isOrdered = isOrdered;
    this.#isStrict = outputCapacity !== Infinity;
    this.mostRunning = 2 * concurrency + (isSupervised ? SINGLE_ITEMS : 2);
    this.#mostEntries = BATCHES_PER_CALL * concurrency + (isSupervised ? 2 * SINGLE_ITEMS : 0);
    this.largestBatch = Math.max(1, Math.floor(queue / (2 * concurrency)));
  }

  append(batch: Batch, end?: 'done'): Entry {
    const entry = new Entry(batch, end);
    this.entries.push(entry);
    return entry;
  }

  /** Leaves the head in `entry`, and puts the tail in a waiting entry after it. */
  divide(entry: Entry, [head, tail]: Halves): void {
    entry.input = head;
    if (tail !== undefined) this.entries.splice(this.entries.lastIndexOf(entry) + 1, 0, new Entry(tail));
  }

  /** Offers `dispatch` each waiting entry that there is room for. Returns the room left after all entries, in items. */
  fill(running: number, dispatch: (entry: Entry, room: number, isFirst: boolean) => boolean): number {
    let room = this.#mostItems;
    let bytes = 0;
    for (let i = 0; ; i++) {
      const isFull = i >= this.#mostEntries || (i >= this.#concurrency && bytes > MOST_BYTES);
      if (isFull || room <= 0 || running >= this.mostRunning) return 0;
      const entry = this.entries[i];
      if (entry === undefined) return room;
      if (entry.isWaiting) {
        if (!dispatch(entry, room, i === 0)) return 0;
        running++;
      }
      // After a failure or an answer, no later item matters.
      if (entry.end !== undefined && entry.end !== 'done') return 0;
      // The step before may change a borrowed item as soon as it is asked for the next.
      if (entry.end === undefined && entry.input.content.kind === 'values' && entry.input.content.borrowed) return 0;
      room -= entry.input.count;
      bytes += entry.end === undefined ? entry.bytesIn : entry.bytesOut;
    }
  }

  isReady(): boolean {
    return this.#readyAt() >= 0;
  }

  /** The next output that may leave, or the failure that stands in its place. */
  take(wanted: number): Part | Failure | undefined {
    const i = this.#readyAt();
    if (i < 0) return undefined;
    const entry = this.entries[i];
    const base = isFileRegion(entry.input) ? this.#linesBefore : 0;
    if (entry.parts.length === 0 && typeof entry.end === 'object') {
      const { index } = entry.end;
      return { ...entry.end, index: index === undefined ? undefined : base + index };
    }
    let part = entry.parts.shift() ?? { batch: batchOf([], Number.NaN) };
    const [head, tail] = cut(part.batch, this.#isStrict ? wanted : Infinity);
    if (tail !== undefined) {
      entry.parts.unshift({ ...part, batch: tail });
      part = { batch: head };
    }
    head.origins = shift(head.origins, base);
    if (entry.parts.length === 0 && typeof entry.end === 'string') {
      head.weight = entry.input.weight;
      this.#linesBefore += entry.received;
      this.entries.splice(i, 1);
    }
    return part;
  }

  /** The place in the source of an item of `entry`, if that is known yet. */
  indexOf(entry: Entry, position: number): number | undefined {
    const index = position < 0 ? undefined : indexAt(entry.input.origins, position);
    if (index === undefined || !isFileRegion(entry.input)) return index;
    const before = this.entries.slice(0, this.entries.indexOf(entry));
    if (before.some(({ end }) => end !== 'done')) return undefined;
    return before.reduce((lines, { received }) => lines + received, this.#linesBefore + index);
  }

  /** The items that no task has got to. The unread part of a file is not among them. */
  queued(): number {
    return this.entries
      .filter((entry) => entry.end === undefined && !(entry.isWaiting && isFileRegion(entry.input)))
      .slice(this.#concurrency)
      .reduce((count, { input }) => count + input.count, 0);
  }

  #readyAt(): number {
    for (let i = 0; i < this.entries.length; i++) {
      const entry = this.entries[i];
      if (entry.parts.length > 0 || entry.end !== undefined) return i;
      if (this.#isOrdered || isFileRegion(entry.input)) break;
    }
    return -1;
  }
}

function shift(origins: Origins, by: number): Origins {
  if (by === 0) return origins;
  return typeof origins === 'number' ? origins + by : origins.map((origin) => origin + by);
}
