// Lets one thread see whether another is asleep in a blocking call, at no cost to that call.
import { THREAD_SYNC_FUTEX } from '../generated/layout.js';
import { kernel, me } from '../heap/kernel.js';
import { enterHeap } from '../heap/threads.js';

/** The address of the word that this thread sets while it sleeps. It is valid until the thread ends. */
export function ownBlockedFlag(): number {
  enterHeap();
  return me + THREAD_SYNC_FUTEX;
}

export function isBlocked(flag: number): boolean {
  return kernel.observe(flag) === 1;
}
