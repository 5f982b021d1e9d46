// What happens between steps, with no lock held: giving way to other threads, and growing the heap.
import { canBlock } from '#platform';
import { SluiceError } from '../errors.js';
import {
  BUSY,
  HEAP_MAX_PAGES,
  HEAP_PAGES,
  HEAP_SLEEP_WORD,
  NO_MEMORY,
  OK,
  PAGE_BYTES,
  STALE,
  THREAD_CACHE_BYTES,
  THREAD_CACHE_LEAST_BYTES,
  THREAD_CACHE_LIST_BYTES,
  THREAD_CACHE_LIST_COUNT,
  THREAD_CACHE_LISTS,
} from '../generated/layout.js';
import { kernel, refresh } from './kernel.js';
import { i32, read, sharedMemory } from './memory.js';
import { threadsWith } from './thread-table.js';

/** A step takes nanoseconds. One that outlasts this many collisions has been paused by the operating system. */
const COLLISIONS_BEFORE_NAP = 6;
const NAP_MS = 0.02;

/** Lets roughly `rounds` nanoseconds pass without touching a cache line that anyone writes. */
function idleRounds(rounds: number): void {
  for (let i = 0; i < rounds; i += 2) kernel.observe(HEAP_SLEEP_WORD);
}

/** Gives the core to another thread. A page's own thread cannot. */
export function nap(ms: number = NAP_MS): void {
  if (canBlock) Atomics.wait(i32, HEAP_SLEEP_WORD >> 2, 0, ms);
}

export function backOff(collisions: number): void {
  if (collisions < COLLISIONS_BEFORE_NAP) idleRounds(64 << collisions);
  else nap();
}

export function heapFullError(): SluiceError {
  const megabytes = (read(HEAP_MAX_PAGES) * PAGE_BYTES) / 2 ** 20;
  return new SluiceError(
    'ERR_SLUICE_LIMIT',
    `The shared heap of ${megabytes} MiB is full. Receive the messages that wait or bound their channels; \`inspect()\` shows them. SLUICE_HEAP_MB sets the size, up to 2048.`,
  );
}

/**
 * Gives the allocator what the thread caches hold. Other threads may be refilling a list, so it takes no more from each
 * than it can hold.
 */
function emptyThreadCaches(): void {
  for (const thread of threadsWith(THREAD_CACHE_BYTES)) {
    for (let index = 0; index < THREAD_CACHE_LIST_COUNT; index++) {
      const list = thread + THREAD_CACHE_LISTS + 4 * index;
      for (let left = THREAD_CACHE_LIST_BYTES / THREAD_CACHE_LEAST_BYTES; left > 0 && read(list) !== 0; left--) {
        retryStep(() => kernel.evictCached(thread, list));
      }
    }
  }
}

/** Makes room after a step has returned NO_MEMORY. False if there is none, and the heap can grow no more. */
export function grow(): boolean {
  const added = kernel.observe(HEAP_PAGES);
  emptyThreadCaches();
  // Another thread may also have made room since the step failed, and with the last pages that there are.
  if (retryStep(() => kernel.hasRoom()) === OK) return true;
  const pages = refresh();
  if (pages === added) {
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
  retryStep(() => kernel.addPages());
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
export function retryStep(step: () => number): number {
  for (let collisions = 0; ; ) {
    const status = step();
    if (status < BUSY) return status;
    collisions = recover(status, collisions);
  }
}
