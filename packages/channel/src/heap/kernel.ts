// This thread's instance of the kernel, and its record in the heap. Both are made at the first use.
import { ancestors, ownTid, storesKeepOrder, threadId } from '#platform';
import { pinShapeTable } from '../codec/shape-table.js';
import { NodeBuffer } from '../codec/views.js';
import { SluiceError } from '../errors.js';
import { KERNEL_BASE64 } from '../generated/kernel.js';
import {
  HEAP_PAGES,
  MAX_ANCESTORS,
  MAX_THREADS,
  PAGE_BYTES,
  THREAD_ANCESTORS,
  THREAD_BYTES,
  THREAD_INBOX,
  THREAD_OUTBOX,
  THREADS,
} from '../generated/layout.js';
import { i32, noHeapError, read, sharedMemory, updateViews } from './memory.js';
import type { Steps } from './steps.js';
import { wasm } from './webassembly.js';

export let kernel: Steps;
/** The address of this thread's record, or 0 before its first use of the heap. */
export let me = 0;
export let outbox = 0;
export let inbox = 0;
/** Whether this thread has given up its record, as it ends. */
export let hasLeft = false;

function instantiate(): Steps {
  const memory = sharedMemory();
  const bytes =
    NodeBuffer?.from(KERNEL_BASE64, 'base64') ?? Uint8Array.from(atob(KERNEL_BASE64), (char) => char.charCodeAt(0));
  try {
    return { ...new wasm.Instance(new wasm.Module(bytes), { env: { memory } }).exports } as Steps;
  } catch (cause) {
    throw noHeapError(cause);
  }
}

/** Takes one of the first `records` thread records, unless this thread has one. False if all are taken. */
export function tryToEnter(records: number = MAX_THREADS): boolean {
  if (me !== 0) return true;
  kernel = instantiate();
  if (storesKeepOrder) kernel.trustStoreOrder();
  refresh();
  const tid = ownTid();
  for (let slot = 0; slot < records; slot++) {
    const thread = THREADS + slot * THREAD_BYTES;
    if (!kernel.enter(thread, threadId ?? slot + 1, tid)) continue;
    me = thread;
    pinShapeTable();
    outbox = thread + THREAD_OUTBOX;
    inbox = thread + THREAD_INBOX;
    i32.set(ancestors.slice(0, MAX_ANCESTORS), (thread + THREAD_ANCESTORS) >> 2);
    return true;
  }
  return false;
}

/** From now on every step that takes a lock is refused. */
export function leave(): void {
  hasLeft = true;
  kernel.setKnownPages(0);
  kernel.freeThread(me);
}

/** Lets the views and the kernel reach all of the memory, and returns its size in pages. */
export function refresh(): number {
  if (hasLeft) throw new SluiceError('ERR_SLUICE_DROPPED', 'This thread has ended, and its handles were dropped.');
  const pages = updateViews();
  kernel.setKnownPages(pages);
  return pages;
}

/** Call this between getting an address from another thread and using it. */
export function catchUp(): void {
  if (read(HEAP_PAGES) * (PAGE_BYTES / 4) > i32.length) refresh();
}
