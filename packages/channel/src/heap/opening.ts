// Making channel records and the descriptors on them, and reading their state.
import {
  CHANNEL_CAPACITY,
  CHANNEL_INFO,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVED,
  CHANNEL_SENT,
  CHANNEL_SERIAL,
  DESCRIPTOR_CELL,
  KIND,
  QUEUE_KIND,
  UNBOUNDED,
} from '../generated/layout.js';
import { readMetadata, writeMetadata } from './cells.js';
import { settle } from './disposal.js';
import { kernel } from './kernel.js';
import { read } from './memory.js';
import { channels, descriptors } from './records.js';
import { retryStep } from './retry.js';
import { enterHeap } from './threads.js';

/** What never changes about a channel, a semaphore or a timer. */
export interface Info {
  name?: string | undefined;
  /** From `describeSchema`. */
  schema?: string | undefined;
  timing?: unknown;
}

/** Opens a channel record. Returns its descriptors: a receiver and a sender, or for the other kinds one reference. */
export function open(kind: number, capacity: number, info: Info | undefined, due = 0): number[] {
  enterHeap();
  const channel = channels.take();
  const held: number[] = [];
  try {
    held.push(descriptors.take());
    if (kind === QUEUE_KIND) held.push(descriptors.take());
    // Not by way of the outbox: a timer opens its record while the message that it leaves in lies there.
    if (info !== undefined) writeMetadata(held[0] + DESCRIPTOR_CELL, info);
  } catch (error) {
    for (const blank of held) descriptors.give(blank);
    channels.give(channel);
    throw error;
  }
  retryStep(() => kernel.open(channel, kind, capacity, held[1] ?? 0, held[0], due));
  return held;
}

/** A second descriptor like this handle or reference. */
export function duplicate(descriptor: number): number {
  const blank = descriptors.take();
  retryStep(() => kernel.duplicate(descriptor, blank));
  return blank;
}

export function close(channel: number): void {
  retryStep(() => kernel.close(channel));
  settle(channel);
}

/** Safe without a descriptor: a record that has been reused since it had `serial` was closed first. */
export function hasClosed(channel: number, serial: number): boolean {
  return kernel.observe(channel + CHANNEL_IS_CLOSED) !== 0 || kernel.observe(channel + CHANNEL_SERIAL) !== serial;
}

export function infoOf(channel: number): Info | undefined {
  const serial = read(channel + CHANNEL_SERIAL);
  return readMetadata(
    channel + CHANNEL_INFO,
    () => read(channel + KIND) !== 0 && read(channel + CHANNEL_SERIAL) === serial,
  );
}

export function capacityOf(channel: number): number {
  const capacity = read(channel + CHANNEL_CAPACITY);
  return capacity === UNBOUNDED ? Number.POSITIVE_INFINITY : capacity;
}

export function lengthOf(channel: number): number {
  for (;;) {
    const received = kernel.observe(channel + CHANNEL_RECEIVED);
    const sent = kernel.observe(channel + CHANNEL_SENT);
    // A receiver that refills the buffer from a waiting sender moves both counts, so either may be a step ahead.
    if (kernel.observe(channel + CHANNEL_RECEIVED) === received) {
      return Math.max(0, Math.min((sent - received) | 0, read(channel + CHANNEL_CAPACITY)));
    }
  }
}
