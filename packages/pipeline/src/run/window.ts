import { type Batch, batchOf, indexAt, type Origins } from '../batch/batch.js';
import { cut, type Halves, isFileRegion } from '../batch/cut.js';
import type { Failure } from '../error.js';
import type { SegmentLayout } from './layout.js';
import { type Part, Slot } from './slot.js';

/** How far past the oldest unfinished job a segment may go: in jobs for each lane, and in bytes. */
const JOBS_A_LANE = 8;
const MOST_BYTES = 16 * 1024 * 1024;

/** The batches inside a segment, in the order of the source. Its bounds are what keeps a run's memory flat. */
export class Window {
  readonly slots: Slot[] = [];
  /** Enough jobs out that a lane finds its next one waiting. */
  readonly mostRunning: number;
  readonly largestJob: number;
  readonly #lanes: number;
  readonly #mostItems: number;
  readonly #isOrdered: boolean;
  /** The next segment has a capacity, and must get no more than it asks for. */
  readonly #isStrict: boolean;
  /** The lines of the file's regions that have left. Those of the first slot count from here. */
  #linesBefore = 0;

  constructor({ lanes, capacity, outputCapacity }: SegmentLayout, isOrdered: boolean) {
    const queue = Math.min(capacity, outputCapacity);
    this.#lanes = lanes;
    this.#mostItems = lanes + queue;
    this.#isOrdered = isOrdered;
    this.#isStrict = outputCapacity !== Infinity;
    this.mostRunning = 2 * lanes + 2;
    this.largestJob = Math.max(1, Math.floor(queue / (2 * lanes)));
  }

  append(batch: Batch, end?: 'done'): Slot {
    const slot = new Slot(batch, end);
    this.slots.push(slot);
    return slot;
  }

  /** Leaves the head in `slot`, and puts the tail in a waiting slot after it. */
  divide(slot: Slot, [head, tail]: Halves): void {
    slot.input = head;
    if (tail !== undefined) this.slots.splice(this.slots.lastIndexOf(slot) + 1, 0, new Slot(tail));
  }

  /** Offers `dispatch` each waiting slot that there is room for. Returns the room left after all slots, in items. */
  fill(running: number, dispatch: (slot: Slot, room: number, isFirst: boolean) => boolean): number {
    let room = this.#mostItems;
    let bytes = 0;
    for (let i = 0; ; i++) {
      const isFull = i >= JOBS_A_LANE * this.#lanes || (i >= this.#lanes && bytes > MOST_BYTES);
      if (isFull || room <= 0 || running >= this.mostRunning) return 0;
      const slot = this.slots[i];
      if (slot === undefined) return room;
      if (slot.isWaiting) {
        if (!dispatch(slot, room, i === 0)) return 0;
        running++;
      }
      // After a failure or an answer, no later item matters.
      if (slot.end !== undefined && slot.end !== 'done') return 0;
      room -= slot.input.count;
      bytes += slot.end === undefined ? slot.bytesIn : slot.bytesOut;
    }
  }

  isReady(): boolean {
    return this.#readyAt() >= 0;
  }

  /** The next output that may leave, or the failure that stands in its place. */
  take(wanted: number): Part | Failure | undefined {
    const i = this.#readyAt();
    if (i < 0) return undefined;
    const slot = this.slots[i];
    const base = isFileRegion(slot.input) ? this.#linesBefore : 0;
    if (slot.parts.length === 0 && typeof slot.end === 'object') {
      const { index } = slot.end;
      return { ...slot.end, index: index === undefined ? undefined : base + index };
    }
    let part = slot.parts.shift() ?? { batch: batchOf([], Number.NaN) };
    const [head, tail] = cut(part.batch, this.#isStrict ? wanted : Infinity);
    if (tail !== undefined) {
      slot.parts.unshift({ ...part, batch: tail });
      part = { batch: head };
    }
    head.origins = shift(head.origins, base);
    if (slot.parts.length === 0 && typeof slot.end === 'string') {
      head.weight = slot.input.weight;
      this.#linesBefore += slot.received;
      this.slots.splice(i, 1);
    }
    return part;
  }

  /** The place in the source of an item of `slot`, if that is known yet. */
  indexOf(slot: Slot, position: number): number | undefined {
    const index = position < 0 ? undefined : indexAt(slot.input.origins, position);
    if (index === undefined || !isFileRegion(slot.input)) return index;
    const before = this.slots.slice(0, this.slots.indexOf(slot));
    if (before.some(({ end }) => end !== 'done')) return undefined;
    return before.reduce((lines, { received }) => lines + received, this.#linesBefore + index);
  }

  /** The items that no lane has got to. The unread part of a file is not among them. */
  queued(): number {
    return this.slots
      .filter((slot) => slot.end === undefined && !(slot.isWaiting && isFileRegion(slot.input)))
      .slice(this.#lanes)
      .reduce((count, { input }) => count + input.count, 0);
  }

  #readyAt(): number {
    for (let i = 0; i < this.slots.length; i++) {
      const slot = this.slots[i];
      if (slot.parts.length > 0 || slot.end !== undefined) return i;
      if (this.#isOrdered || isFileRegion(slot.input)) break;
    }
    return -1;
  }
}

function shift(origins: Origins, by: number): Origins {
  if (by === 0) return origins;
  return typeof origins === 'number' ? origins + by : origins.map((origin) => origin + by);
}
