// Records of fixed size, cut from slabs. Each names its owner, so a scan of the slabs finds all that a dead thread left.
import { allocate, sizeOf } from './blocks';
import { lock, unlock } from './gate';
import {
  AGAIN,
  CELL_HEAD,
  CELL_RESOURCES,
  CHANNEL_SHELF,
  HEAP_GATE,
  HEAP_USED,
  HOLDING_CELL,
  HOLDING_NONCE,
  HOLDING_SHELF,
  KIND,
  LINK_BATCH,
  LINK_CELL,
  LINK_CHANNEL,
  LINK_CURSOR,
  LINK_END,
  LINK_STATE,
  NEXT,
  NO_MEMORY,
  OK,
  OWNER,
  RECV_GATE,
  SEND_GATE,
  SHELF_FREE,
  SHELF_SLAB,
  SLAB_CARVED,
  SLAB_END,
  SLAB_NEXT,
  SLAB_RECORDS,
} from './layout';
import { add, get, publish, publishFloat, set } from './memory';
import { me } from './threads';

function clearCell(cell: i32): void {
  set(cell + CELL_HEAD, 0);
  set(cell + CELL_RESOURCES, 0);
}

/** Clears the fields that a blank record is expected to have clear. Later users leave them so. */
function clearRecord(shelf: i32, record: i32): void {
  set(record + KIND, 0);
  if (shelf === CHANNEL_SHELF) {
    set(record + SEND_GATE, 0);
    set(record + RECV_GATE, 0);
  } else if (shelf === HOLDING_SHELF) {
    publishFloat(record + HOLDING_NONCE, 0);
    clearCell(record + HOLDING_CELL);
  } else {
    set(record + LINK_STATE, 0);
    set(record + LINK_CHANNEL, 0);
    set(record + LINK_CURSOR, 0);
    set(record + LINK_END, 0);
    clearCell(record + LINK_CELL);
    clearCell(record + LINK_BATCH);
  }
}

function addSlab(shelf: i32, bytes: i32): i32 {
  const slab = allocate(SLAB_RECORDS + bytes);
  if (slab === 0) return NO_MEMORY;
  add(HEAP_USED, -sizeOf(slab));
  set(slab + SLAB_NEXT, get(shelf + SHELF_SLAB));
  set(slab + SLAB_CARVED, slab + SLAB_RECORDS);
  set(slab + SLAB_END, slab + SLAB_RECORDS + bytes);
  publish(shelf + SHELF_SLAB, slab);
  return AGAIN;
}

function takeRecord(shelf: i32, size: i32, slabBytes: i32): i32 {
  let record = get(shelf + SHELF_FREE);
  if (record !== 0) {
    set(shelf + SHELF_FREE, get(record + NEXT));
    publish(record + OWNER, me);
    return record;
  }
  const slab = get(shelf + SHELF_SLAB);
  if (slab === 0 || get(slab + SLAB_END) - get(slab + SLAB_CARVED) < size) return addSlab(shelf, slabBytes);
  record = get(slab + SLAB_CARVED);
  clearRecord(shelf, record);
  set(record + OWNER, me);
  publish(slab + SLAB_CARVED, record + size);
  return record;
}

/** Step: returns a blank record that this thread owns, or a status, which is smaller than any address. */
export function reserve(shelf: i32, size: i32, slabBytes: i32): i32 {
  const status = lock(HEAP_GATE);
  if (status !== OK) return status;
  const record = takeRecord(shelf, size, slabBytes);
  unlock(HEAP_GATE);
  return record;
}

/** Step: puts a blank record back on its shelf. */
export function shelve(shelf: i32, record: i32): i32 {
  const status = lock(HEAP_GATE);
  if (status !== OK) return status;
  publish(record + OWNER, 0);
  set(record + NEXT, get(shelf + SHELF_FREE));
  set(shelf + SHELF_FREE, record);
  unlock(HEAP_GATE);
  return OK;
}
