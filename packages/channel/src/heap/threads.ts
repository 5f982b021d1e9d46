// Threads joining the heap, and reaping: dropping what a dead thread owned. Every part of reaping can be done twice, so
// if a reaper is killed, whoever reaps that one starts the work again.
import { exitIsFinal, hasEnded, now } from '#platform';
import { markActive } from '../diagnostics/idleness.js';
import { SluiceError } from '../errors.js';
import {
  CHANNEL_IS_CLOSED,
  ENTRY_CELL,
  HEAP_LAST_SWEEP,
  HEAP_SERIAL,
  KIND,
  MAX_ANCESTORS,
  MAX_THREADS,
  OK,
  OWNER,
  SEMAPHORE_KIND,
  THREAD_ANCESTORS,
  THREAD_ID,
  THREAD_INBOX,
  THREAD_OUTBOX,
  THREAD_READY,
  THREAD_RECORDS,
  THREAD_STATE,
  THREAD_TID,
  THREAD_WOKEN_BY,
} from '../generated/layout.js';
import { discard, dropDescriptor, freePayload, settle } from './disposal.js';
import { failIfSending, failingSenders } from './fail-on-error.js';
import { hasLeft, kernel, leave, me, tryToEnter } from './kernel.js';
import { i32, read, write } from './memory.js';
import { channels, descriptors, waitEntries } from './records.js';
import { nap, retryStep } from './retry.js';
import { threadsWith } from './thread-table.js';
import { cancel, clearEntry, unregister } from './wait-entries.js';

/** How often a waiting thread looks for dead ones whose parents have not noticed. */
export const SWEEP_MS = 250;
/** How long to wait for another reaper, or for a thread to stop, before leaving it to a sweep. */
const PATIENCE_MS = 1000;

function threadsWhere(test: (thread: number) => boolean): number[] {
  return threadsWith(THREAD_STATE).filter(test);
}

function ancestorsOf(thread: number): Int32Array {
  const first = (thread + THREAD_ANCESTORS) >> 2;
  return i32.subarray(first, first + MAX_ANCESTORS);
}

/** An id for a Web Worker, which has none. A worker that is given none takes its record's number, so these lie above. */
export function newThreadId(): number {
  return MAX_THREADS + 1 + (Atomics.add(i32, HEAP_SERIAL >> 2, 1) & 0x3fffffff);
}

/** By a thread's id, why it is about to end. */
const endReasons = new Map<number, unknown>();

/**
 * Says that this thread, or a worker of this thread, is about to end for going wrong. Channels with `failOnError` whose
 * Senders it still has then fail with this reason, whatever its exit code.
 */
export function setEndReason(threadId: number, reason: unknown): void {
  endReasons.set(threadId, reason);
}

/** `reason` is undefined if the thread has ended well. */
function dropAllOwnedBy(thread: number, reason: unknown): void {
  if (reason === undefined) dropRecordsOf(thread, reason);
  else failingSenders(reason, () => dropRecordsOf(thread, reason));
}

function dropRecordsOf(thread: number, reason: unknown): void {
  const isOwned = (record: number): boolean => read(record + OWNER) === thread;
  // Cancel its waits first, so that nobody hands it another message. Take all entries out of their queues before
  // freeing any, since an entry in a queue points to its waiter.
  const itsEntries = waitEntries.where(isOwned);
  if (reason !== undefined) for (const entry of itsEntries) failIfSending(entry, reason);
  for (const entry of itsEntries) cancel(entry);
  freePayload(thread + THREAD_WOKEN_BY);
  discard(thread + THREAD_INBOX);
  discard(thread + THREAD_OUTBOX);
  for (const entry of itsEntries) unregister(entry);
  for (const entry of itsEntries) {
    clearEntry(entry);
    discard(entry + ENTRY_CELL);
    waitEntries.freeRecord(entry);
  }
  for (const descriptor of descriptors.where(isOwned)) {
    if (retryStep(() => kernel.seize(descriptor, thread)) === OK) dropDescriptor(descriptor);
  }
  for (const channel of channels.where(isOwned)) channels.freeRecord(channel);
  write(thread + THREAD_READY, 0);
}

/** Reaps a dead thread, unless its record has changed since it showed `state`. */
function reap(thread: number, state: number, reason?: unknown): void {
  if (!kernel.claimThread(thread, state)) return;
  for (const orphan of threadsWhere((other) => read(other + THREAD_STATE) === -thread)) reap(orphan, -thread);
  const id = read(thread + THREAD_ID);
  dropAllOwnedBy(thread, endReasons.get(id) ?? reason ?? new Error(`Thread ${id} died before it had finished.`));
  // It may have died between a step and the settling that the step called for.
  const mayBeUnsettled = (channel: number): boolean =>
    read(channel + KIND) === SEMAPHORE_KIND || (read(channel + KIND) !== 0 && read(channel + CHANNEL_IS_CLOSED) !== 0);
  for (const channel of channels.where(mayBeUnsettled)) settle(channel);
  ancestorsOf(thread).fill(0);
  kernel.freeThread(thread);
}

function reapEndedThreads(): void {
  for (const thread of threadsWhere((other) => other !== me)) {
    const state = kernel.observe(thread + THREAD_STATE);
    const tid = read(thread + THREAD_TID);
    if (state > 0 && tid !== 0 && hasEnded(tid)) reap(thread, state);
  }
}

/** Reaps the threads that the operating system says are gone, unless another thread has just looked. */
export function sweep(): void {
  const period = Math.floor(now() / SWEEP_MS) | 0;
  if (read(me + THREAD_TID) !== 0 && Atomics.exchange(i32, HEAP_LAST_SWEEP >> 2, period) !== period) reapEndedThreads();
}

/** Drops all that a worker and its own workers owned. Call it only after the worker's `exit` event. */
export function reapThread(threadId: number, reason?: unknown): void {
  markActive();
  reapWithDescendants(threadId, endReasons.get(threadId) ?? reason);
  endReasons.delete(threadId);
}

function reapWithDescendants(threadId: number, reason: unknown): void {
  if (i32.length === 0 || hasLeft || threadId <= 0) return;
  const isDead = (thread: number): boolean =>
    read(thread + THREAD_ID) === threadId || ancestorsOf(thread).includes(threadId);
  // A dead thread may have begun to reap another, which is free only once the first has been reaped. So go over all of
  // them in rounds.
  for (let limit = 0; threadsWhere(isDead).length > 0 && tryToEnter(THREAD_RECORDS); ) {
    if (limit !== 0) {
      if (now() >= limit) return;
      sweep();
      nap(0.1);
    }
    for (const thread of threadsWhere(isDead)) {
      const state = kernel.observe(thread + THREAD_STATE);
      // Bun and Deno can report a worker's exit while it still runs, so the system is asked. Under Node's --permission
      // the worker may have been allowed to ask it, and this thread not.
      const tid = read(me + THREAD_TID) === 0 ? 0 : read(thread + THREAD_TID);
      if (state > 0 && isDead(thread) && (tid === 0 ? exitIsFinal : hasEnded(tid))) reap(thread, state, reason);
    }
    limit ||= now() + PATIENCE_MS;
  }
}

/** Drops all that this thread owns, as it ends. `reason` says what went wrong, if anything did. */
export function leaveHeap(reason?: unknown): void {
  if (me === 0 || hasLeft) return;
  for (const slabs of [channels, descriptors, waitEntries]) slabs.stopCaching();
  dropAllOwnedBy(me, endReasons.get(read(me + THREAD_ID)) ?? reason);
  ancestorsOf(me).fill(0);
  leave();
}

/** Comes before a thread's first use of the kernel. */
export function enterHeap(): void {
  if (me !== 0) return;
  if (!tryToEnter()) {
    throw new SluiceError(
      'ERR_SLUICE_LIMIT',
      'At most 1,024 threads can use the shared heap at once. End some, or run the work in a Pool.',
    );
  }
  // With an entry in hand, a thread can still wait once the heap is full.
  try {
    waitEntries.give(waitEntries.take());
  } catch {
    // It is full already, and receiving must work all the same.
  }
}
