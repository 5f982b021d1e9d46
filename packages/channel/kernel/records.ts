// Records of fixed size, cut from slabs. Each names its owner, so a scan of the slabs finds all that a dead thread left.
import { allocate, sizeOf } from './blocks';
import {
  AGAIN,
  CELL_HEAD,
  CELL_RESOURCES,
  CHANNEL_SLABS,
  DESCRIPTOR_CELL,
  DESCRIPTOR_NONCE,
  DESCRIPTOR_SLABS,
  ENTRY_CELL,
  ENTRY_CHANNEL,
  ENTRY_CURSOR,
  ENTRY_END,
  ENTRY_MANY_CELLS,
  ENTRY_STATE,
  HEAP_LOCK,
  HEAP_USED,
  KIND,
  NEXT,
  NO_MEMORY,
  OK,
  OWNER,
  RECV_LOCK,
  SEND_LOCK,
  SLAB_CARVED,
  SLAB_END,
  SLAB_NEXT,
  SLAB_RECORDS,
  SLABS_FREE_LIST,
  SLABS_NEWEST,
} from './layout';
import { tryLock, unlock } from './lock';
import { add, get, publish, publishFloat, set } from './memory';
import { me } from './threads';

function clearCell(cell: i32): void {
  set(cell + CELL_HEAD, 0);
  set(cell + CELL_RESOURCES, 0);
}

/** Clears the fields that a blank record is expected to have clear. Later users leave them so. */
function clearRecord(slabs: i32, record: i32): void {
  set(record + KIND, 0);
  if (slabs === CHANNEL_SLABS) {
    set(record + SEND_LOCK, 0);
    set(record + RECV_LOCK, 0);
  } else if (slabs === DESCRIPTOR_SLABS) {
    publishFloat(record + DESCRIPTOR_NONCE, 0);
    clearCell(record + DESCRIPTOR_CELL);
  } else {
    set(record + ENTRY_STATE, 0);
    set(record + ENTRY_CHANNEL, 0);
    set(record + ENTRY_CURSOR, 0);
    set(record + ENTRY_END, 0);
    clearCell(record + ENTRY_CELL);
    clearCell(record + ENTRY_MANY_CELLS);
  }
}

function addSlab(slabs: i32, bytes: i32): i32 {
  const slab = allocate(SLAB_RECORDS + bytes);
  if (slab === 0) return NO_MEMORY;
  add(HEAP_USED, -sizeOf(slab));
  set(slab + SLAB_NEXT, get(slabs + SLABS_NEWEST));
  set(slab + SLAB_CARVED, slab + SLAB_RECORDS);
  set(slab + SLAB_END, slab + SLAB_RECORDS + bytes);
  publish(slabs + SLABS_NEWEST, slab);
  return AGAIN;
}

function takeRecord(slabs: i32, size: i32, slabBytes: i32): i32 {
  let record = get(slabs + SLABS_FREE_LIST);
  if (record !== 0) {
    set(slabs + SLABS_FREE_LIST, get(record + NEXT));
    publish(record + OWNER, me);
    return record;
  }
  const slab = get(slabs + SLABS_NEWEST);
  if (slab === 0 || get(slab + SLAB_END) - get(slab + SLAB_CARVED) < size) return addSlab(slabs, slabBytes);
  record = get(slab + SLAB_CARVED);
  clearRecord(slabs, record);
  set(record + OWNER, me);
  publish(slab + SLAB_CARVED, record + size);
  return record;
}

/** Step: returns a blank record that this thread owns, or a status, which is smaller than any address. */
export function allocateRecord(slabs: i32, size: i32, slabBytes: i32): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  const record = takeRecord(slabs, size, slabBytes);
  unlock(HEAP_LOCK);
  return record;
}

/** Step: puts a blank record on the free list of its slab allocator. */
export function freeRecord(slabs: i32, record: i32): i32 {
  const status = tryLock(HEAP_LOCK);
  if (status !== OK) return status;
  publish(record + OWNER, 0);
  set(record + NEXT, get(slabs + SLABS_FREE_LIST));
  set(slabs + SLABS_FREE_LIST, record);
  unlock(HEAP_LOCK);
  return OK;
}
