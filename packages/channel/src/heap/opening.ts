// Making channel records and the holdings on them, and reading their state.
import {
  CHANNEL_CAPACITY,
  CHANNEL_INFO,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVED,
  CHANNEL_SENT,
  CHANNEL_SERIAL,
  HOLDING_CELL,
  KIND,
  QUEUE_KIND,
  UNBOUNDED,
} from '../generated/layout.js';
import { readNote, writeNote } from './cells.js';
import { settle } from './disposal.js';
import { kernel } from './kernel.js';
import { read } from './memory.js';
import { persist } from './retry.js';
import { channels, holdings } from './shelves.js';
import { enterHeap } from './threads.js';

/** What never changes about a channel, a semaphore or a timer. */
export interface Info {
  name?: string | undefined;
  /** From `describeSchema`. */
  schema?: string | undefined;
  timing?: unknown;
}

/** Opens a channel record. Returns its holdings: a receiver and a sender, or for the other kinds one reference. */
export function open(kind: number, capacity: number, info: Info | undefined, due = 0): number[] {
  enterHeap();
  const channel = channels.take();
  const held: number[] = [];
  try {
    held.push(holdings.take());
    if (kind === QUEUE_KIND) held.push(holdings.take());
    // Not by way of the outbox: a timer opens its record while the message that it leaves in lies there.
    if (info !== undefined) writeNote(held[0] + HOLDING_CELL, info);
  } catch (error) {
    for (const blank of held) holdings.give(blank);
    channels.give(channel);
    throw error;
  }
  persist(() => kernel.open(channel, kind, capacity, held[1] ?? 0, held[0], due));
  return held;
}

/** A second holding like this handle or reference. */
export function duplicate(holding: number): number {
  const blank = holdings.take();
  persist(() => kernel.duplicate(holding, blank));
  return blank;
}

export function close(channel: number): void {
  persist(() => kernel.close(channel));
  settle(channel);
}

/** Safe without a holding: a record that has been reused since it had `serial` was closed first. */
export function hasClosed(channel: number, serial: number): boolean {
  return kernel.observe(channel + CHANNEL_IS_CLOSED) !== 0 || kernel.observe(channel + CHANNEL_SERIAL) !== serial;
}

export function infoOf(channel: number): Info | undefined {
  const serial = read(channel + CHANNEL_SERIAL);
  return readNote(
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
