// Sending and receiving with the least overhead, for the pool, which does its own waiting.

import {
  CELL_BODY,
  CELL_HEAD,
  HEAP_SLEEP_WORD,
  INLINE_FORM,
  OK,
  SEND_LOCK,
  SMALL_CELL_BYTES,
} from '../generated/layout.js';
import { NO_RESOURCES, unload } from '../heap/cells.js';
import { inbox, kernel, outbox } from '../heap/kernel.js';
import { views } from '../heap/memory.js';
import { backOff } from '../heap/retry.js';
import { assertOwned } from '../resource.js';
import type { Receiver } from './receiver.js';
import { pull } from './receiving.js';
import { push, type Sender } from './sender.js';

/** `trySend` of a message that the channel's codec reads as two `readU32` and a `readF64`, without making an encoder. */
export function sendWords(sender: Sender<never>, first: number, second: number, third: number): void {
  if (sender.descriptor === 0) sender[assertOwned]();
  const { data } = views;
  data.setInt32(outbox + CELL_HEAD, (2 * SMALL_CELL_BYTES) | INLINE_FORM, true);
  data.setUint32(outbox + CELL_BODY, first, true);
  data.setUint32(outbox + CELL_BODY + 4, second, true);
  data.setFloat64(outbox + CELL_BODY + 8, third, true);
  push(sender.channel, NO_RESOURCES);
}

/** `tryRecv` without the Result, for a channel whose messages are never undefined. */
export function takeReady<T>(receiver: Receiver<T>): T | undefined {
  return receiver.descriptor > 0 && pull(receiver.channel) === OK ? (unload(inbox, receiver.codec) as T) : undefined;
}

/** A guess at whether there is a message. Unlike `isEmpty`, spinning on it leaves the senders their cache line. */
export function mayReceive(receiver: Receiver<unknown>): boolean {
  return kernel.mayReceive(receiver.channel) !== 0;
}

/**
 * The last look of a thread that has just stored a flag, such as that it sleeps. If this is false, whoever sends next
 * sees that flag afterwards. `isEmpty` would not do: a send ends in plain stores, which can stay unseen until after
 * the sender has read the flag. But it begins by taking the lock, which all can see.
 */
export function hasMessages(receiver: Receiver<unknown>): boolean {
  for (let collisions = 0; kernel.observe(receiver.channel + SEND_LOCK) !== 0; collisions++) backOff(collisions);
  return !receiver.isEmpty;
}

/**
 * Reads shared memory in a thread that has used the heap, at a fraction of the cost of `Atomics.load`. No processor
 * moves the kernel's atomic load before an earlier atomic store, nor the plain load before that.
 */
export function peek(cells: Int32Array, index: number): number {
  kernel.observe(HEAP_SLEEP_WORD);
  return cells[index];
}
