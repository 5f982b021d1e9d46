// Taking messages from a channel: one attempt, and the operation that waits.
import { assertOwned } from '../cargo.js';
import { CLOSED } from '../errors.js';
import {
  AGAIN_UNSETTLED,
  BLOCKED,
  BUSY,
  CELL_BODY,
  CELL_HEAD,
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

/** Adds the messages that need no waiting to `values`, until it has `most`. */
export function pullMore(receiver: Receiver<unknown>, values: unknown[], most: number): unknown[] {
  const { channel } = receiver;
  while (values.length < most && receiver.holding > 0) {
    const wanted = Math.min(most - values.length, LONGEST_RUN);
    const status = kernel.receiveRun(channel, wanted);
    if (status !== OK && pullAgain(channel, wanted, status) !== OK) break;
    if (read(inbox + CELL_HEAD) !== NUMBER_CELL) values.push(unload(inbox, receiver.codec));
    else {
      const first = (inbox + CELL_BODY) >> 3;
      const end = first + (kernel.runLength() * SMALL_CELL_BYTES) / 8;
      for (let at = first; at < end; at += SMALL_CELL_BYTES / 8) values.push(f64[at]);
    }
  }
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
    if (this.receiver.holding === 0) return lossOf(this.receiver);
    const status = pull(this.channel);
    if (status === OK) return new Ok(unload(inbox, this.receiver.codec));
    return status === BLOCKED ? undefined : CLOSED;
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

  override sleepers(): Set<Sleeper> {
    this.receiver.sleepers ??= new Set();
    return this.receiver.sleepers;
  }
}
