// `sendMany`: all values become cells in one block, which then waits and is sent like a single message.

import { Encoder } from '../codec/encoder.js';
import { valueCodec } from '../codec/value-codec.js';
import { type Views, viewsOf } from '../codec/views.js';
import { badArgument, ChannelError, causeOf, SluiceError } from '../errors.js';
import {
  CELL_BODY,
  CELL_HEAD,
  CELL_RESOURCES,
  ENTRY_CELL,
  ENTRY_MANY_CELLS,
  MAX_CELL_BYTES,
  NUMBER_CELL,
  SMALL_CELL_BYTES,
  SPENT_CELL,
} from '../generated/layout.js';
import { allocatePayload, loadInline, MAX_INLINE_BYTES } from '../heap/cells.js';
import { closedOutcome } from '../heap/failure.js';
import { views } from '../heap/memory.js';
import { hasClosed } from '../heap/opening.js';
import { unsentCells } from '../heap/wait-entries.js';
import { assertOwned, Resource } from '../resource.js';
import { cheapErr } from '../result.js';
import type { Outcome } from '../waiting/operation.js';
import type { Handle } from './handle.js';
import { type Packed, packEncoded } from './packed.js';
import { Sending } from './sending.js';

const SCRATCH_BYTES = 65536;
const MOST_BYTES = 2 ** 31 - 2 ** 20;
/** A number cell's head and its empty list of resources, as the one float that has their bits. */
const NUMBER_HEADING = NUMBER_CELL * Number.MIN_VALUE;

/** Cells are gathered in this thread's own memory first, since their total size is not known. A getter may need a second. */
let spareScratch: Views | undefined;

function enlarge(scratch: Views, bytes: number): Views {
  if (bytes >= MOST_BYTES) {
    throw new SluiceError('ERR_SLUICE_LIMIT', 'These values do not fit into the heap at once. Send them in parts.');
  }
  const larger = viewsOf(new ArrayBuffer(Math.min(bytes * 2, MOST_BYTES + 2 * MAX_CELL_BYTES)));
  larger.u8.set(scratch.u8);
  return larger;
}

/** Writes the numbers from `values[start]` on as cells, while there are any and they fit. Returns how many. */
function stageNumbers(values: ArrayLike<unknown>, start: number, end: number, { f64 }: Views, offset: number): number {
  const stop = Math.min(end, start + (f64.byteLength - offset) / SMALL_CELL_BYTES);
  let i = start;
  for (let at = offset >> 3; i < stop; i++, at += SMALL_CELL_BYTES / 8) {
    const value = values[i];
    if (typeof value !== 'number') break;
    f64[at] = NUMBER_HEADING;
    f64[at + CELL_BODY / 8] = value;
  }
  return i - start;
}

export class SendingMany extends Sending {
  private readonly count: number;
  private unsent: number;

  constructor(sender: Handle, values: ArrayLike<unknown>) {
    super(sender);
    sender[assertOwned]();
    this.count = values?.length;
    // A handle has a `length` too.
    if (
      typeof values !== 'object' ||
      values instanceof Resource ||
      !Number.isSafeInteger(this.count) ||
      this.count < 0
    ) {
      throw badArgument('The values of sendMany', 'an array or a typed array', values);
    }
    this.unsent = this.count;
    sender.noteBatch(this.count);
    /** The values with a payload or resources, by the offset of the cell that keeps their place. */
    const packed = new Map<number, Packed>();
    try {
      this.stage(sender, values, packed);
    } catch (error) {
      for (const value of packed.values()) value.restore();
      this.release();
      throw error;
    }
  }

  override attempt(): Outcome | undefined {
    return this.count === 0 && hasClosed(this.channel, this.serial)
      ? closedOutcome(this.channel, this.serial)
      : super.attempt();
  }

  override release(): void {
    if (this.entry !== 0) this.unsent = unsentCells(this.entry).length;
    super.release();
  }

  /** The result of `sendMany`, once this is released. */
  conclude(outcome: Outcome): Outcome {
    return outcome.ok ? outcome : cheapErr(this.withCount(new ChannelError(outcome.val.kind, causeOf(outcome.val))));
  }

  /** Tells in an error how many values went through before it. */
  withCount<E>(error: E): E {
    return Object.assign(error as E & object, { sent: this.count - this.unsent });
  }

  private stage(sender: Handle, values: ArrayLike<unknown>, packed: Map<number, Packed>): void {
    let scratch = spareScratch ?? viewsOf(new ArrayBuffer(SCRATCH_BYTES));
    spareScratch = undefined;
    const takesNumbers = sender.codec === valueCodec;
    let bytes = 0;
    this.areNumbers = 1;
    for (let i = 0; i < this.count; ) {
      if (bytes + MAX_CELL_BYTES > scratch.u8.length) scratch = enlarge(scratch, bytes);
      const numbers = takesNumbers ? stageNumbers(values, i, this.count, scratch, bytes) : 0;
      i += numbers;
      bytes += numbers * SMALL_CELL_BYTES;
      if (numbers > 0) continue;
      this.areNumbers = 0;
      scratch.i32[(bytes + CELL_RESOURCES) >> 2] = 0;
      bytes += this.stageOne(sender, values[i], i++, scratch, bytes, packed);
    }
    sender[assertOwned]();
    const entry = this.prepare();
    const first = bytes <= MAX_CELL_BYTES ? entry + ENTRY_CELL : allocatePayload(entry + ENTRY_MANY_CELLS, bytes);
    views.u8.set(scratch.u8.subarray(0, bytes), first);
    this.cover(first, bytes);
    for (const [offset, value] of packed) this.carry(first + offset, value.moveTo(first + offset));
    if (scratch.u8.length <= 16 * SCRATCH_BYTES) spareScratch = scratch;
  }

  /** Returns the size of the value's cell. */
  private stageOne(
    sender: Handle,
    value: unknown,
    index: number,
    scratch: Views,
    offset: number,
    packed: Map<number, Packed>,
  ): number {
    const encoder = Encoder.take();
    try {
      sender.codec.write(encoder, value);
      if (encoder.length <= MAX_INLINE_BYTES && encoder.resources.length === 0)
        return loadInline(scratch, offset, encoder);
      packed.set(offset, packEncoded(encoder));
      scratch.i32[(offset + CELL_HEAD) >> 2] = SPENT_CELL;
      return SMALL_CELL_BYTES;
    } catch (error) {
      throw sender.withContext(error, `values[${index}]`);
    } finally {
      encoder.release();
    }
  }
}
