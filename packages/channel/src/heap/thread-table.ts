import { HEAP_THREAD_BYTES, THREAD_BYTES, THREADS } from '../generated/layout.js';
import { i32 } from './memory.js';

/** The thread records in which a field is not 0. */
export function threadsWith(field: number): number[] {
  const found: number[] = [];
  const heap = i32;
  // No call for each record: an idle thread runs this too seldom for it to be compiled.
  for (let thread = THREADS, end = THREADS + heap[HEAP_THREAD_BYTES >> 2]; thread < end; thread += THREAD_BYTES) {
    if (heap[(thread + field) >> 2] !== 0) found.push(thread);
  }
  return found;
}
