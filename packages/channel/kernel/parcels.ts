// Parcels: the blocks of messages too large for a cell. A freed one goes to the stash of the thread that filled it, so
// a steady flow of them leaves the allocator's gate alone. The steps act on cells that belong to the calling thread.
import { allocate, free, sizeFor, sizeOf } from './blocks';
import { knowsAllPages, lock, unlock } from './gate';
import {
  BLOCK_HEAD_BYTES,
  BLOCK_HOME,
  BLOCK_NEXT,
  BLOCK_PILED_BYTES,
  BLOCKED,
  CELL_BODY,
  CELL_HEAD,
  CELL_PARCEL_BYTES,
  HEAP_GATE,
  NO_MEMORY,
  OK,
  PARCEL_CELL,
  SPENT_CELL,
  STALE,
  STASH_BYTES,
  STASH_GATE,
  STASH_LEAST_BYTES,
  STASH_LIST_BYTES,
  STASH_LIST_COUNT,
  STASH_LISTS,
} from './layout';
import { add, get, set } from './memory';
import { me } from './threads';

/** The address of a word in the head of a parcel's block. */
function fieldOf(parcel: i32, field: i32): i32 {
  return parcel - BLOCK_HEAD_BYTES + field;
}

/** The address of a thread's list for blocks of this size, or 0 if such blocks are not stashed. */
function listFor(thread: i32, size: i32): i32 {
  const doublings = clz(STASH_LEAST_BYTES) - clz(size);
  const index = (doublings << 1) | ((size >>> (30 - clz(size))) & 1);
  return index >= 0 && index < STASH_LIST_COUNT ? thread + STASH_LISTS + (index << 2) : 0;
}

function pop(thread: i32, list: i32): i32 {
  const parcel = get(list);
  set(list, get(fieldOf(parcel, BLOCK_NEXT)));
  add(thread + STASH_BYTES, -sizeOf(parcel));
  return parcel;
}

/** False if the list is full. */
function push(thread: i32, list: i32, parcel: i32): bool {
  const next = get(list);
  const piled = sizeOf(parcel) + (next === 0 ? 0 : get(fieldOf(next, BLOCK_PILED_BYTES)));
  if (piled > STASH_LIST_BYTES) return false;
  set(fieldOf(parcel, BLOCK_NEXT), next);
  set(fieldOf(parcel, BLOCK_PILED_BYTES), piled);
  set(list, parcel);
  add(thread + STASH_BYTES, sizeOf(parcel));
  return true;
}

/** Passes a list's first block to the allocator. */
function evict(thread: i32, list: i32): i32 {
  const status = lock(HEAP_GATE);
  if (status !== OK) return status;
  free(pop(thread, list));
  unlock(HEAP_GATE);
  return OK;
}

function giveTo(cell: i32, parcel: i32, bytes: i32): i32 {
  set(fieldOf(parcel, BLOCK_HOME), me);
  set(cell + CELL_HEAD, PARCEL_CELL);
  set(cell + CELL_BODY, parcel);
  set(cell + CELL_PARCEL_BYTES, bytes);
  return OK;
}

/** BLOCKED if the list is empty. A block that is too small is evicted, so those that stay come to fit every message. */
function reuse(list: i32, cell: i32, bytes: i32): i32 {
  if (get(list) === 0) return BLOCKED;
  if (sizeOf(get(list)) >= sizeFor(bytes)) return giveTo(cell, pop(me, list), bytes);
  const status = evict(me, list);
  return status === OK ? BLOCKED : status;
}

/** Step: makes `cell` the owner of a parcel. */
export function allocateParcel(cell: i32, bytes: i32): i32 {
  let status = OK;
  const list = listFor(me, sizeFor(bytes));
  if (list !== 0) {
    status = lock(me + STASH_GATE);
    if (status !== OK) return status;
    status = reuse(list, cell, bytes);
    unlock(me + STASH_GATE);
    if (status !== BLOCKED) return status;
  }
  status = lock(HEAP_GATE);
  if (status !== OK) return status;
  const parcel = allocate(bytes);
  unlock(HEAP_GATE);
  return parcel === 0 ? NO_MEMORY : giveTo(cell, parcel, bytes);
}

/** BLOCKED if the parcel's stash has no place for it. */
function stash(parcel: i32): i32 {
  const home = get(fieldOf(parcel, BLOCK_HOME));
  const list = listFor(home, sizeOf(parcel));
  if (list === 0) return BLOCKED;
  const status = lock(home + STASH_GATE);
  if (status !== OK) return status;
  const isKept = push(home, list, parcel);
  unlock(home + STASH_GATE);
  return isKept ? OK : BLOCKED;
}

/** Step. */
export function freeParcel(cell: i32): i32 {
  if (!knowsAllPages()) return STALE;
  const parcel = get(cell + CELL_BODY);
  let status = stash(parcel);
  if (status === BLOCKED) {
    status = lock(HEAP_GATE);
    if (status !== OK) return status;
    free(parcel);
    unlock(HEAP_GATE);
  }
  if (status === OK) set(cell + CELL_HEAD, SPENT_CELL);
  return status;
}

/** Step: passes one block from a list of any thread's stash to the allocator. BLOCKED if there is none. */
export function unstash(thread: i32, list: i32): i32 {
  let status = lock(thread + STASH_GATE);
  if (status !== OK) return status;
  status = get(list) === 0 ? BLOCKED : evict(thread, list);
  unlock(thread + STASH_GATE);
  return status;
}
