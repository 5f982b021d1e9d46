// Taking messages from a channel: one attempt, and the operation that waits.
import { assertOwned } from '../cargo.js';
import { CLOSED } from '../errors.js';
import {
  AGAIN_UNSETTLED,
  BUSY,
  CELL_BODY,
  CELL_HEAD,
  CHANNEL_RECEIVED,
  CHANNEL_RECEIVER_QUEUE,
  LINK_CELL,
  MAX_CELL_BYTES,
  NO_MEMORY,
  NUMBER_CELL,
  OK,
  OK_UNSETTLED,
  SMALL_CELL_BYTES,
} from '../generated/layout.js';
import { unload } from '../heap/cells.js';
import { settle } from '../heap/disposal.js';
import { inbox, kernel } from '../heap/kernel.js';
import { f64, read } from '../heap/memory.js';
import { lengthOf } from '../heap/opening.js';
import { grow, persist, recover } from '../heap/retry.js';
import { Ok } from '../result.js';
import { Operation, type Outcome, type Sleeper } from '../waiting/operation.js';
import type { Receiver } from './receiver.js';

const LONGEST_RUN = MAX_CELL_BYTES / SMALL_CELL_BYTES;

function pullAgain(channel: number, most: number, firstStatus: number): number {
  for (let status = firstStatus, collisions = 0; ; status = kernel.receiveRun(channel, most)) {
    if (status === OK_UNSETTLED || status === AGAIN_UNSETTLED) settle(channel);
    if (status < BUSY) return status === OK_UNSETTLED ? OK : status;
    if (status !== NO_MEMORY) collisions = recover(status, collisions);
    else if (!grow() && persist(() => kernel.refuseSender(channel)) === OK_UNSETTLED) settle(channel);
  }
}

/** Takes a message into the inbox: OK, BLOCKED or CLOSED. A full heap does not stop it. */
export function pull(channel: number): number {
  const status = kernel.receive(channel);
  return status === OK ? OK : pullAgain(channel, 1, status);
}

/** Copies the run of numbers in the inbox into a list, and returns how many that has then. */
function unloadRun(values: unknown[], count: number): number {
  const heap = f64;
  const end = count + kernel.runLength();
  for (let i = count, at = (inbox + CELL_BODY) >> 3; i < end; i++, at += SMALL_CELL_BYTES / 8) values[i] = heap[at];
  return end;
}

/** `first`, and the messages after it that need no waiting, up to `most` in all. */
export function pullMore(receiver: Receiver<unknown>, first: unknown, most: number): unknown[] {
  const { channel } = receiver;
  // Growing a list costs more than receiving a number does.
  const isSized = typeof first === 'number' && receiver.holding > 0;
  const values: unknown[] = isSized ? new Array(Math.min(most, lengthOf(channel) + 1)) : [];
  values[0] = first;
  let count = 1;
  while (count < most && receiver.holding > 0) {
    const wanted = Math.min(most - count, LONGEST_RUN);
    const status = kernel.receiveRun(channel, wanted);
    if (status !== OK && pullAgain(channel, wanted, status) !== OK) break;
    if (read(inbox + CELL_HEAD) === NUMBER_CELL) count = unloadRun(values, count);
    else values[count++] = unload(inbox, receiver.codec);
  }
  if (count < values.length) values.length = count;
  return values;
}

/** For a receive whose handle went away while it waited: `closed` if that was dropped, and a throw if it moved. */
export function lossOf(receiver: Receiver<unknown>): Outcome {
  if (receiver.hasMoved) receiver[assertOwned]();
  return CLOSED;
}

export class Receiving extends Operation {
  private readonly receiver: Receiver<unknown>;

  constructor(receiver: Receiver<unknown>) {
    super(receiver.channel, receiver.serial, CHANNEL_RECEIVER_QUEUE);
    this.receiver = receiver;
  }

  attempt(): Outcome | undefined {
    return this.receiver.holding === 0 ? lossOf(this.receiver) : this.receiver.attempt();
  }

  served(status: number): Outcome {
    return status === OK ? new Ok(unload(this.link + LINK_CELL, this.receiver.codec)) : CLOSED;
  }

  override canPoll(): boolean {
    return this.receiver.capacity > 0;
  }

  override mayProceed(): boolean {
    return kernel.mayReceive(this.channel) !== 0;
  }

  override hangBack(): boolean {
    return this.receiver.hangBack(CHANNEL_RECEIVED, this);
  }

  override sleepers(): Set<Sleeper> {
    this.receiver.sleepers ??= new Set();
    return this.receiver.sleepers;
  }
}
