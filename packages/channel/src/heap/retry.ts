// What happens between steps, with no gate held: giving way to other threads, and growing the heap.
import { canBlock } from '#platform';
import { SluiceError } from '../errors.js';
import { BUSY, HEAP_MAX_PAGES, HEAP_PAGES, HEAP_PILLOW, NO_MEMORY, PAGE_BYTES, STALE } from '../generated/layout.js';
import { kernel, refresh } from './kernel.js';
import { i32, read, sharedMemory } from './memory.js';

/** A step takes nanoseconds. One that outlasts this many collisions has been paused by the operating system. */
const COLLISIONS_BEFORE_NAP = 6;
const NAP_MS = 0.02;

/** Lets roughly `rounds` nanoseconds pass without touching a cache line that anyone writes. */
export function dawdle(rounds: number): void {
  for (let i = 0; i < rounds; i += 2) kernel.observe(HEAP_PILLOW);
}

/** Gives the core to another thread. A page's own thread cannot. */
export function nap(ms: number = NAP_MS): void {
  if (canBlock) Atomics.wait(i32, HEAP_PILLOW >> 2, 0, ms);
}

export function backOff(collisions: number): void {
  if (collisions < COLLISIONS_BEFORE_NAP) dawdle(64 << collisions);
  else nap();
}

export function heapFullError(): SluiceError {
  const megabytes = (read(HEAP_MAX_PAGES) * PAGE_BYTES) / 2 ** 20;
  return new SluiceError(
    'ERR_SLUICE_LIMIT',
    `The shared heap of ${megabytes} MiB is full. Receive the messages that wait or bound their channels; \`inspect()\` shows them. SLUICE_HEAP_MB sets the size, up to 2048.`,
  );
}

/** The allocator's pages at this thread's last call of `grow`. */
let annexedBefore = 0;

/** Makes room after a step has returned NO_MEMORY. False if the heap can grow no more. */
export function grow(): boolean {
  const annexed = kernel.observe(HEAP_PAGES);
  const pages = refresh();
  // Another thread may have made room since the step failed, and with the last pages that there are.
  const mayHaveRoom = annexed !== annexedBefore;
  annexedBefore = annexed;
  if (pages === annexed && !mayHaveRoom) {
    const left = read(HEAP_MAX_PAGES) - pages;
    const needed = Math.ceil(kernel.wantedBytes() / PAGE_BYTES) + 1;
    if (left === 0 || needed > pages + left) return false;
    try {
      sharedMemory().grow(Math.min(left, Math.max(needed, pages >> 2)));
    } catch {
      // Either the system has no more to give, or another thread took the last pages first.
      if (refresh() === pages) return false;
    }
    refresh();
  }
  persist(() => kernel.annex());
  return true;
}

/** Deals with a status from BUSY on, so that the step can be tried again. Returns the collisions in a row so far. */
export function recover(status: number, collisions: number): number {
  if (status === BUSY) {
    backOff(collisions);
    return collisions + 1;
  }
  if (status === STALE) refresh();
  else if (status === NO_MEMORY && !grow()) throw heapFullError();
  return 0;
}

/** Repeats a step until it has an answer. */
export function persist(step: () => number): number {
  for (let collisions = 0; ; ) {
    const status = step();
    if (status < BUSY) return status;
    collisions = recover(status, collisions);
  }
}
