// The allocator: two-level segregated fit (TLSF), which finds, splits and merges blocks without a loop.
// No two free blocks are neighbours. All but the steps expect the heap's lock to be held.

import {
  BLOCK_GRAIN,
  BLOCK_HEAD_BYTES,
  BLOCK_IS_FREE,
  BLOCK_NEXT,
  BLOCK_PREVIOUS,
  BLOCK_SIZE,
  BLOCK_SIZE_BEFORE,
  BLOCKED,
  FIRST_BLOCK,
  HEAP_CLASSES,
  HEAP_FREE_LISTS,
  HEAP_LEVELS,
  HEAP_LOCK,
  HEAP_PAGES,
  HEAP_USED,
  OK,
  PAGE_BYTES,
} from './layout';
import { knownPages, tryLock, unlock } from './lock';
import { add, get, publish, set } from './memory';

let wanted = 0;

/** The size of the last block that this thread could not get. */
export function wantedBytes(): i32 {
  return wanted;
}

/** The power of two times 8, plus the eighth of it in which `size` lies. */
function classOf(size: i32): i32 {
  const level = 31 - clz(size);
  return (level << 3) | ((size >>> (level - 3)) & 7);
}

function listOf(sizeClass: i32): i32 {
  return HEAP_FREE_LISTS + (sizeClass << 2);
}

function setSize(block: i32, size: i32, flag: i32): void {
  set(block + BLOCK_SIZE, size | flag);
  set(block + size + BLOCK_SIZE_BEFORE, size);
}

function insert(block: i32, size: i32): void {
  const sizeClass = classOf(size);
  const next = get(listOf(sizeClass));
  setSize(block, size, BLOCK_IS_FREE);
  set(block + BLOCK_NEXT, next);
  set(block + BLOCK_PREVIOUS, 0);
  if (next !== 0) set(next + BLOCK_PREVIOUS, block);
  set(listOf(sizeClass), block);
  const classes = HEAP_CLASSES + ((sizeClass >> 3) << 2);
  set(classes, get(classes) | (1 << (sizeClass & 7)));
  set(HEAP_LEVELS, get(HEAP_LEVELS) | (1 << (sizeClass >> 3)));
}

/** Takes a free block off its list, and returns its size. */
function remove(block: i32): i32 {
  const size = get(block + BLOCK_SIZE) - BLOCK_IS_FREE;
  const sizeClass = classOf(size);
  const next = get(block + BLOCK_NEXT);
  const previous = get(block + BLOCK_PREVIOUS);
  if (next !== 0) set(next + BLOCK_PREVIOUS, previous);
  set(previous !== 0 ? previous + BLOCK_NEXT : listOf(sizeClass), next);
  if (next === 0 && previous === 0) {
    const classes = HEAP_CLASSES + ((sizeClass >> 3) << 2);
    if (add(classes, -(1 << (sizeClass & 7))) === 0) add(HEAP_LEVELS, -(1 << (sizeClass >> 3)));
  }
  return size;
}

function find(size: i32): i32 {
  const sizeClass = classOf(size);
  const first = get(listOf(sizeClass));
  if (first !== 0 && get(first + BLOCK_SIZE) >= size) return first;
  let level = sizeClass >> 3;
  let classes = get(HEAP_CLASSES + (level << 2)) & (-2 << (sizeClass & 7));
  if (classes === 0) {
    const levels = get(HEAP_LEVELS) & (-2 << level);
    if (levels === 0) return 0;
    level = ctz(levels);
    classes = get(HEAP_CLASSES + (level << 2));
  }
  return get(listOf((level << 3) | ctz(classes)));
}

function merge(block: i32): void {
  let start = block;
  let size = get(block + BLOCK_SIZE);
  if (get(block + size + BLOCK_SIZE) & BLOCK_IS_FREE) size += remove(block + size);
  const before = block - get(block + BLOCK_SIZE_BEFORE);
  if (get(before + BLOCK_SIZE) & BLOCK_IS_FREE) {
    size += remove(before);
    start = before;
  }
  insert(start, size);
}

export function sizeOf(address: i32): i32 {
  return get(address - BLOCK_HEAD_BYTES + BLOCK_SIZE);
}

export function sizeFor(bytes: i32): i32 {
  return (bytes + BLOCK_HEAD_BYTES + BLOCK_GRAIN - 1) & -BLOCK_GRAIN;
}

/** Returns the address of `bytes` bytes, or 0. */
export function allocate(bytes: i32): i32 {
  const size = sizeFor(bytes);
  const block = find(size);
  if (block === 0) {
    wanted = size;
    return 0;
  }
  const rest = remove(block) - size;
  setSize(block, size, 0);
  if (rest !== 0) insert(block + size, rest);
  add(HEAP_USED, size);
  return block + BLOCK_HEAD_BYTES;
}

export function free(address: i32): void {
  add(HEAP_USED, -sizeOf(address));
  merge(address - BLOCK_HEAD_BYTES);
}

/** Step: OK if the block that this thread last wanted could be had now, and else BLOCKED. */
export function hasRoom(): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  const block = find(wanted);
  unlock(HEAP_LOCK);
  return block !== 0 ? OK : BLOCKED;
}

/** Step: gives the allocator the pages that the memory has grown by. The old end mark becomes their head. */
export function addPages(): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  const pages = get(HEAP_PAGES);
  if (pages < knownPages) {
    const block = pages === 0 ? FIRST_BLOCK : pages * PAGE_BYTES - BLOCK_GRAIN;
    const mark = knownPages * PAGE_BYTES - BLOCK_GRAIN;
    set(mark + BLOCK_SIZE, 0);
    setSize(block, mark - block, 0);
    merge(block);
    publish(HEAP_PAGES, knownPages);
  }
  unlock(HEAP_LOCK);
  return OK;
}
