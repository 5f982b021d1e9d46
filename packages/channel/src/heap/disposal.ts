// Dropping descriptors and discarding cells. Dropping a receiver discards messages, which drops the handles in them,
// and so on: a work list stands in for that recursion. The descriptors in it belong to this thread, so they are found
// and dropped if it is killed.
import {
  CELL_HEAD,
  CELL_RESOURCES,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVER_FUTEX,
  CHANNEL_SENDER_FUTEX,
  DESCRIPTOR_CELL,
  DESCRIPTOR_CHANNEL,
  DISCARD,
  FREED,
  KIND,
  OK,
  OK_UNSETTLED,
  PACKED_KIND,
  PAYLOAD_CELL,
  SENDER_KIND,
} from '../generated/layout.js';
import { wakeNappers, wakeSenderIfLow } from './channel-end.js';
import { catchUp, inbox, kernel } from './kernel.js';
import { read, write } from './memory.js';
import { channels, descriptors } from './records.js';
import { recover, retryStep } from './retry.js';

type SenderDropWatcher = ((channel: number) => void) | undefined;

let beforeSenderDrop: SenderDropWatcher;

/** From now on calls `watcher` just before a Sender is dropped, with its channel. Returns the watcher before it. */
export function watchSenderDrops(watcher: SenderDropWatcher): SenderDropWatcher {
  const previous = beforeSenderDrop;
  beforeSenderDrop = watcher;
  return previous;
}

/** Frees the cell's payload, if it has one. */
export function freePayload(cell: number): void {
  for (let collisions = 0; read(cell + CELL_HEAD) === PAYLOAD_CELL; ) {
    const status = kernel.freePayload(cell);
    if (status !== OK) collisions = recover(status, collisions);
  }
}

function strip(cell: number, doomed: number[]): void {
  catchUp();
  while (read(cell + CELL_RESOURCES) !== 0) doomed.push(kernel.popResource(cell));
  freePayload(cell);
}

function settleInto(channel: number, doomed: number[]): void {
  if (read(channel + CHANNEL_IS_CLOSED) === 0) {
    wakeSenderIfLow(channel);
  } else {
    wakeNappers(channel + CHANNEL_SENDER_FUTEX, Number.POSITIVE_INFINITY);
    wakeNappers(channel + CHANNEL_RECEIVER_FUTEX, Number.POSITIVE_INFINITY);
  }
  for (;;) {
    const status = retryStep(() => kernel.settle(channel));
    if (status === FREED) channels.give(channel);
    if (status !== DISCARD) return;
    strip(inbox, doomed);
  }
}

function dropAll(doomed: number[]): void {
  for (const descriptor of doomed) {
    strip(descriptor + DESCRIPTOR_CELL, doomed);
    const kind = read(descriptor + KIND);
    const channel = read(descriptor + DESCRIPTOR_CHANNEL);
    if (kind === SENDER_KIND) beforeSenderDrop?.(channel);
    const status = kind === 0 || kind === PACKED_KIND ? OK : retryStep(() => kernel.drop(descriptor));
    write(descriptor + KIND, 0);
    descriptors.give(descriptor);
    if (status === OK_UNSETTLED) settleInto(channel, doomed);
  }
}

/** Gives up a descriptor of any kind that this thread owns, a blank one too. */
export function dropDescriptor(descriptor: number): void {
  dropAll([descriptor]);
}

/** Gives up all that a cell owns. */
export function discard(cell: number): void {
  const doomed: number[] = [];
  strip(cell, doomed);
  dropAll(doomed);
}

/** Does what a step has left to do on a channel. It uses the inbox only if the channel has no receiver. */
export function settle(channel: number): void {
  const doomed: number[] = [];
  settleInto(channel, doomed);
  dropAll(doomed);
}
