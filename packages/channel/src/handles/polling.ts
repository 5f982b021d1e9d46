// Sending and receiving with the least overhead, for the pool, which does its own waiting.

import { storesKeepOrder } from '#platform';
import { CELL_BODY, CELL_HEAD, HEAP_SLEEP_WORD, INLINE_FORM, OK, SMALL_CELL_BYTES } from '../generated/layout.js';
import { NO_RESOURCES, unload } from '../heap/cells.js';
import { inbox, kernel, outbox } from '../heap/kernel.js';
import { views } from '../heap/memory.js';
import { lengthOf } from '../heap/opening.js';
import { seeSends } from '../heap/visibility.js';
import { assertOwned } from '../resource.js';
import type { Receiver } from './receiver.js';
import { pull } from './receiving.js';
import { push, type Sender } from './sender.js';

const WORDS_CELL = (2 * SMALL_CELL_BYTES) | INLINE_FORM;

/** `trySend` of a message that the channel's codec reads as two `readU32` and two `readF64`, without making an encoder. */
export function sendWords(sender: Sender<never>, first: number, second: number, third: number, fourth = 0): void {
  if (sender.descriptor === 0) sender[assertOwned]();
  const { data } = views;
  data.setInt32(outbox + CELL_HEAD, WORDS_CELL, true);
  data.setUint32(outbox + CELL_BODY, first, true);
  data.setUint32(outbox + CELL_BODY + 4, second, true);
  data.setFloat64(outbox + CELL_BODY + 8, third, true);
  data.setFloat64(outbox + CELL_BODY + 16, fourth, true);
  push(sender.channel, NO_RESOURCES);
}

/** `tryRecv` without the Result, for a channel whose messages are never undefined. */
export function takeReady<T>(receiver: Receiver<T>): T | undefined {
  if (receiver.descriptor <= 0 || pull(receiver.channel) !== OK) return undefined;
  const { data } = views;
  const { codec } = receiver;
  const mayBeWords = data.getInt32(inbox + CELL_HEAD, true) === WORDS_CELL;
  return ((mayBeWords ? codec.readWords?.(data, inbox + CELL_BODY) : undefined) ?? unload(inbox, codec)) as T;
}

/** A guess at whether there is a message. Unlike `isEmpty`, spinning on it leaves the senders their cache line. */
export function mayReceive(receiver: Receiver<unknown>): boolean {
  return kernel.mayReceive(receiver.channel) !== 0;
}

/**
 * `!isEmpty`, as the last look of a thread that has just stored a flag, such as that it sleeps. If this is false, whoever
 * sends next sees that flag afterwards. It does not wait for receives, which could only turn true into false.
 */
export function hasMessages(receiver: Receiver<unknown>): boolean {
  if (receiver.descriptor === 0) receiver[assertOwned]();
  seeSends(receiver.channel);
  return lengthOf(receiver.channel) > 0;
}

/**
 * Reads shared memory in a thread that has used the heap, at a fraction of the cost of `Atomics.load`. No processor
 * moves the kernel's atomic load before an earlier atomic store, nor the plain load before that.
 */
export function peek(cells: Int32Array, index: number): number {
  kernel.observe(HEAP_SLEEP_WORD);
  return cells[index];
}

/**
 * As `peek`, right after a send or a receive. No compiler moves a load across that, and x86 moves none before the taking
 * of its lock. Other processors may move it before the stores that end the step.
 */
export function peekAfterStep(cells: Int32Array, index: number): number {
  return storesKeepOrder ? cells[index] : peek(cells, index);
}
