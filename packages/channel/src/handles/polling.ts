// For a package that does its own waiting, and counts nanoseconds.
import { HEAP_PILLOW, OK } from '../generated/layout.js';
import { unload } from '../heap/cells.js';
import { inbox, kernel } from '../heap/kernel.js';
import type { Receiver } from './receiver.js';
import { pull } from './receiving.js';

/** `tryRecv` without the Result, for a channel whose messages are never undefined. */
export function takeReady<T>(receiver: Receiver<T>): T | undefined {
  return receiver.holding > 0 && pull(receiver.channel) === OK ? (unload(inbox, receiver.codec) as T) : undefined;
}

/** A guess at whether there is a message. Unlike `isEmpty`, spinning on it leaves the senders their cache line. */
export function mayReceive(receiver: Receiver<unknown>): boolean {
  return kernel.mayReceive(receiver.channel) !== 0;
}

/**
 * Reads shared memory in a thread that has used the heap, at a fraction of the cost of `Atomics.load`. No processor
 * moves the kernel's atomic load before an earlier atomic store, nor the plain load before that.
 */
export function peek(cells: Int32Array, index: number): number {
  kernel.observe(HEAP_PILLOW);
  return cells[index];
}
