// Taking messages from a channel: one attempt, and the operation that waits.

import { CLOSED } from '../errors.js';
import {
  AGAIN_UNSETTLED,
  BUSY,
  CELL_BODY,
  CELL_HEAD,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_FUTEX,
  ENTRY_CELL,
  MAX_CELL_BYTES,
  NO_MEMORY,
  NUMBER_CELL,
  OK,
  OK_UNSETTLED,
  SMALL_CELL_BYTES,
} from '../generated/layout.js';
import { unload } from '../heap/cells.js';
import { wakeNappers } from '../heap/channel-end.js';
import { settle } from '../heap/disposal.js';
import { closedOutcome } from '../heap/failure.js';
import { inbox, kernel } from '../heap/kernel.js';
import { f64, read } from '../heap/memory.js';
import { lengthOf } from '../heap/opening.js';
import { grow, recover, retryStep } from '../heap/retry.js';
import { seeSends } from '../heap/visibility.js';
import { assertOwned } from '../resource.js';
import { Ok } from '../result.js';
import type { Backoff } from '../waiting/backoff.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import { WakerList } from '../waiting/wakers.js';
import type { Handle } from './handle.js';

/** What receiving needs of a Receiver, whose class builds on this file. */
export interface ReceivingHandle extends Handle {
  /** @internal */
  wakers: WakerList | undefined;
  /** @internal */
  attempt(): Outcome | undefined;
}

const LONGEST_RUN = MAX_CELL_BYTES / SMALL_CELL_BYTES;
const MOST_UNCOUNTED = 1024;
const MOST_KEPT = 8192;

/** Numbers are gathered here and copied out at once, since growing a new list costs more than receiving them does. */
const gathered: number[] = [0.5];

/** Carries on with a receive whose step has returned something other than OK. */
export function pullAgain(channel: number, most: number, firstStatus: number): number {
  for (let status = firstStatus, collisions = 0; ; status = kernel.receiveRun(channel, most)) {
    if (status === OK_UNSETTLED || status === AGAIN_UNSETTLED) settle(channel);
    if (status < BUSY) return status === OK_UNSETTLED ? OK : status;
    if (status !== NO_MEMORY) collisions = recover(status, collisions);
    else if (!grow() && retryStep(() => kernel.refuseSender(channel)) === OK_UNSETTLED) settle(channel);
  }
}

/** Takes a message into the inbox: OK, BLOCKED or CLOSED. A full heap does not stop it. */
export function pull(channel: number): number {
  const status = kernel.receive(channel);
  return status === OK ? OK : pullAgain(channel, 1, status);
}

/** Takes up to `most` numbers, or one other message, into the inbox. */
function pullRun({ channel }: ReceivingHandle, most: number): boolean {
  const wanted = Math.min(most, LONGEST_RUN);
  const status = kernel.receiveRun(channel, wanted);
  return status === OK || pullAgain(channel, wanted, status) === OK;
}

/** Copies the run of numbers in the inbox to `gathered`, which has `count` so far. Returns the new count. */
function gatherRun(count: number): number {
  const heap = f64;
  const end = count + kernel.runLength();
  for (let i = count, at = (inbox + CELL_BODY) >> 3; i < end; i++, at += SMALL_CELL_BYTES / 8) gathered[i] = heap[at];
  return end;
}

/** `first`, and the messages after it that need no waiting, up to `max` in all. */
export function pullMore(receiver: ReceivingHandle, first: unknown, max: number): unknown[] {
  if (receiver.descriptor <= 0) return [first];
  // Senders that keep up would otherwise make one call last for ever.
  const most = max <= MOST_UNCOUNTED ? max : Math.min(max, Math.max(MOST_UNCOUNTED, lengthOf(receiver.channel) + 1));
  let values: unknown[] = [first];
  let count = 1;
  let hasMore = count < most && pullRun(receiver, most - count);
  if (typeof first === 'number') {
    gathered[0] = first;
    while (hasMore && read(inbox + CELL_HEAD) === NUMBER_CELL) {
      count = gatherRun(count);
      hasMore = count < most && pullRun(receiver, most - count);
    }
    values = gathered.slice(0, count);
    if (gathered.length > MOST_KEPT) gathered.length = MOST_KEPT;
  }
  for (; hasMore; hasMore = values.length < most && pullRun(receiver, most - values.length)) {
    if (read(inbox + CELL_HEAD) !== NUMBER_CELL) values.push(unload(inbox, receiver.codec));
    else for (let i = 0, end = gatherRun(0); i < end; i++) values.push(gathered[i]);
  }
  return values;
}

/** For a receive whose handle went away while it waited: `closed` if that was dropped, and a throw if it moved. */
export function lossOf(receiver: ReceivingHandle): Outcome {
  if (receiver.hasMoved) receiver[assertOwned]();
  return CLOSED;
}

export class Receiving extends Operation {
  private readonly receiver: ReceivingHandle;

  constructor(receiver: ReceivingHandle) {
    super(receiver.channel, receiver.serial, CHANNEL_RECEIVER_QUEUE);
    this.receiver = receiver;
  }

  attempt(): Outcome | undefined {
    return this.receiver.descriptor === 0 ? lossOf(this.receiver) : this.receiver.attempt();
  }

  served(status: number): Outcome {
    return status === OK
      ? new Ok(unload(this.entry + ENTRY_CELL, this.receiver.codec))
      : closedOutcome(this.channel, this.serial);
  }

  override canPoll(): boolean {
    return this.receiver.capacity > 0;
  }

  override mayProceed(): boolean {
    return kernel.mayReceive(this.channel) !== 0;
  }

  override backoff(): Backoff | undefined {
    return this.receiver.capacity > 1 ? this.receiver.backoff() : undefined;
  }

  override seeOtherEnd(): boolean {
    if (this.receiver.capacity === 0) return false;
    seeSends(this.channel);
    return true;
  }

  override wakeOtherEnd(): void {
    wakeNappers(this.channel + CHANNEL_SENDER_FUTEX);
  }

  override wakers(): WakerList {
    this.receiver.wakers ??= new WakerList();
    return this.receiver.wakers;
  }
}
