// A payload is the block that holds a message too large for a cell. A freed one goes to the cache of the thread that
// filled it, so a steady flow of messages does not need the allocator's lock. The steps here act on cells that belong
// to the calling thread.
import { allocate, free, sizeFor, sizeOf } from './blocks';
import {
  BLOCK_HEAD_BYTES,
  BLOCK_HOME,
  BLOCK_LIST_BYTES,
  BLOCK_NEXT,
  BLOCKED,
  CELL_BODY,
  CELL_HEAD,
  CELL_PAYLOAD_BYTES,
  HEAP_LOCK,
  NO_MEMORY,
  OK,
  PAYLOAD_CELL,
  SPENT_CELL,
  STALE,
  THREAD_CACHE_BYTES,
  THREAD_CACHE_LEAST_BYTES,
  THREAD_CACHE_LIST_BYTES,
  THREAD_CACHE_LIST_COUNT,
  THREAD_CACHE_LISTS,
  THREAD_CACHE_LOCK,
} from './layout';
import { knowsAllPages, tryLock, unlock } from './lock';
import { add, get, set } from './memory';
import { me } from './threads';

/** The address of a word in the head of a payload's block. */
function fieldOf(payload: i32, field: i32): i32 {
  return payload - BLOCK_HEAD_BYTES + field;
}

/** The address of a thread's list for blocks of this size, or 0 if such blocks are not cached. */
function listFor(thread: i32, size: i32): i32 {
  const doublings = clz(THREAD_CACHE_LEAST_BYTES) - clz(size);
  const index = (doublings << 1) | ((size >>> (30 - clz(size))) & 1);
  return index >= 0 && index < THREAD_CACHE_LIST_COUNT ? thread + THREAD_CACHE_LISTS + (index << 2) : 0;
}

function pop(thread: i32, list: i32): i32 {
  const payload = get(list);
  set(list, get(fieldOf(payload, BLOCK_NEXT)));
  add(thread + THREAD_CACHE_BYTES, -sizeOf(payload));
  return payload;
}

/** False if the list is full. */
function push(thread: i32, list: i32, payload: i32): bool {
  const next = get(list);
  const listBytes = sizeOf(payload) + (next === 0 ? 0 : get(fieldOf(next, BLOCK_LIST_BYTES)));
  if (listBytes > THREAD_CACHE_LIST_BYTES) return false;
  set(fieldOf(payload, BLOCK_NEXT), next);
  set(fieldOf(payload, BLOCK_LIST_BYTES), listBytes);
  set(list, payload);
  add(thread + THREAD_CACHE_BYTES, sizeOf(payload));
  return true;
}

/** Passes a list's first block to the allocator. */
function evict(thread: i32, list: i32): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  free(pop(thread, list));
  unlock(HEAP_LOCK);
  return OK;
}

function giveTo(cell: i32, payload: i32, bytes: i32): i32 {
  set(fieldOf(payload, BLOCK_HOME), me);
  set(cell + CELL_HEAD, PAYLOAD_CELL);
  set(cell + CELL_BODY, payload);
  set(cell + CELL_PAYLOAD_BYTES, bytes);
  return OK;
}

/** BLOCKED if the list is empty. A block that is too small is evicted, so those that stay come to fit every message. */
function reuse(list: i32, cell: i32, bytes: i32): i32 {
  if (get(list) === 0) return BLOCKED;
  if (sizeOf(get(list)) >= sizeFor(bytes)) return giveTo(cell, pop(me, list), bytes);
  const status = evict(me, list);
  return status === OK ? BLOCKED : status;
}

/** Step: makes `cell` the owner of a payload. */
export function allocatePayload(cell: i32, bytes: i32): i32 {
  let status = OK;
  const list = listFor(me, sizeFor(bytes));
  if (list !== 0) {
    status = tryLock(me + THREAD_CACHE_LOCK);
    if (status !== OK) return status;
    status = reuse(list, cell, bytes);
    unlock(me + THREAD_CACHE_LOCK);
    if (status !== BLOCKED) return status;
  }
  status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  const payload = allocate(bytes);
  unlock(HEAP_LOCK);
  return payload === 0 ? NO_MEMORY : giveTo(cell, payload, bytes);
}

/** Puts a payload into the cache of the thread that filled it. BLOCKED if that has no place for it. */
function cache(payload: i32): i32 {
  const home = get(fieldOf(payload, BLOCK_HOME));
  const list = listFor(home, sizeOf(payload));
  if (list === 0) return BLOCKED;
  const status = tryLock(home + THREAD_CACHE_LOCK);
  if (status !== OK) return status;
  const isKept = push(home, list, payload);
  unlock(home + THREAD_CACHE_LOCK);
  return isKept ? OK : BLOCKED;
}

/** Step. */
export function freePayload(cell: i32): i32 {
  if (!knowsAllPages()) return STALE;
  const payload = get(cell + CELL_BODY);
  let status = cache(payload);
  if (status === BLOCKED) {
    status = tryLock(HEAP_LOCK);
    if (status !== OK) return status;
    free(payload);
    unlock(HEAP_LOCK);
  }
  if (status === OK) set(cell + CELL_HEAD, SPENT_CELL);
  return status;
}

/** Step: passes one block from a list in any thread's cache to the allocator. BLOCKED if the list is empty. */
export function evictCached(thread: i32, list: i32): i32 {
  let status = tryLock(thread + THREAD_CACHE_LOCK);
  if (status !== OK) return status;
  status = get(list) === 0 ? BLOCKED : evict(thread, list);
  unlock(thread + THREAD_CACHE_LOCK);
  return status;
}
