// The operation that sends the cells of a wait entry: one message that has to wait, an arm of a select, or the values
// of a `sendMany`.

import {
  BUSY,
  CELL_FORM_MASK,
  CELL_HEAD,
  CHANNEL_RECEIVER_FUTEX,
  CHANNEL_SENDER_QUEUE,
  CLOSED,
  ENTRY_CELL,
  ENTRY_CURSOR,
  ENTRY_END,
  NO_MEMORY,
  OK,
} from '../generated/layout.js';
import { restore } from '../heap/cells.js';
import { wakeNappers } from '../heap/channel-end.js';
import { closedOutcome } from '../heap/failure.js';
import { kernel } from '../heap/kernel.js';
import { read, write } from '../heap/memory.js';
import { hasClosed } from '../heap/opening.js';
import { heapFullError, recover } from '../heap/retry.js';
import { seeReceives } from '../heap/visibility.js';
import type { Resource } from '../resource.js';
import { Ok } from '../result.js';
import type { Backoff } from '../waiting/backoff.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import type { Handle } from './handle.js';

export const SENT: Ok<void> = new Ok(undefined);
Object.freeze(SENT);

export class Sending extends Operation {
  /** Lets the kernel move 16 cells in a step. */
  areNumbers = 0;
  /** Called once, at the end. */
  onRelease: (() => void) | undefined = undefined;
  /** Keeps the garbage collector from dropping the handle. */
  private readonly sender: Handle;
  /** What must come back if a cell is not sent, by the cell's address. */
  private resources: Map<number, readonly Resource[]> | undefined = undefined;
  /**
   * Whether the channel was open when this left the queue, after its handle was dropped. A waiting send counts as a
   * sender, so its own leaving may close the channel. It must then end in `timeout` or `aborted`, not in `closed`.
   */
  private keptOpen = false;

  constructor(sender: Handle) {
    super(sender.channel, sender.serial, CHANNEL_SENDER_QUEUE);
    this.sender = sender;
  }

  /** Takes over one loaded cell. */
  adopt(cell: number, resources: readonly Resource[]): this {
    const own = this.prepare() + ENTRY_CELL;
    const bytes = read(cell + CELL_HEAD) & ~CELL_FORM_MASK;
    kernel.moveCell(cell, own);
    this.cover(own, bytes);
    this.carry(own, resources);
    return this;
  }

  /**
   * Says where the entry's cells lie. The end is written last, so that the range is empty or whole if this thread is
   * killed in between.
   */
  cover(first: number, bytes: number): void {
    write(this.entry + ENTRY_CURSOR, first);
    write(this.entry + ENTRY_END, first + bytes);
  }

  carry(cell: number, resources: readonly Resource[]): void {
    if (resources.length === 0) return;
    this.resources ??= new Map();
    this.resources.set(cell, resources);
  }

  attempt(): Outcome | undefined {
    const { channel, serial, entry } = this;
    for (let collisions = 0; read(entry + ENTRY_CURSOR) !== read(entry + ENTRY_END); ) {
      const status = kernel.offer(channel, serial, entry, this.areNumbers);
      if (status === OK) collisions = 0;
      else if (status >= BUSY) collisions = recover(status, collisions);
      else return status === CLOSED && !this.keptOpen ? closedOutcome(channel, serial) : undefined;
    }
    return SENT;
  }

  served(status: number): Outcome {
    if (status === NO_MEMORY) throw heapFullError();
    return status === OK ? SENT : closedOutcome(this.channel, this.serial);
  }

  override needsProbe(): boolean {
    return !this.keptOpen;
  }

  override canPoll(): boolean {
    return this.sender.capacity > 0;
  }

  override mayProceed(): boolean {
    return kernel.maySend(this.channel) !== 0;
  }

  override backoff(): Backoff | undefined {
    return this.sender.capacity > 1 ? this.sender.backoff() : undefined;
  }

  override seeOtherEnd(): boolean {
    if (this.sender.capacity === 0) return false;
    seeReceives(this.channel);
    return true;
  }

  override wakeOtherEnd(): void {
    wakeNappers(this.channel + CHANNEL_RECEIVER_FUTEX);
  }

  override leave(): void {
    this.keptOpen = this.sender.descriptor === 0 && !hasClosed(this.channel, this.serial);
    super.leave();
  }

  override release(): void {
    if (this.resources !== undefined) {
      const cursor = read(this.entry + ENTRY_CURSOR);
      for (const [cell, resources] of this.resources) if (cell >= cursor) restore(cell, resources);
    }
    super.release();
    this.onRelease?.();
  }
}

let waitingSends = 0;
const onSettled: (() => void)[] = [];

function countDown(): void {
  if (--waitingSends === 0 && onSettled.length > 0) for (const resolve of onSettled.splice(0)) resolve();
}

/** Counts an async send until it ends. */
export function tracked<T extends Sending>(sending: T): T {
  waitingSends++;
  sending.onRelease = countDown;
  return sending;
}

export function hasWaitingSends(): boolean {
  return waitingSends > 0;
}

/** Settles when this thread has no async send that waits. */
export function sendsSettled(): Promise<void> {
  return waitingSends === 0 ? Promise.resolve() : new Promise((resolve) => onSettled.push(resolve));
}
