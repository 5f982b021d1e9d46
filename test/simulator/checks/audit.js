// What must hold of the heap once every thread has ended or been reaped.
import * as at from '../../../packages/channel/dist/generated/layout.js';
import { MOST_THREADS } from '../machine/heap.js';

const SHELVES = [
  ['channel', at.CHANNEL_SHELF, at.CHANNEL_BYTES],
  ['holding', at.HOLDING_SHELF, at.HOLDING_BYTES],
  ['link', at.LINK_SHELF, at.LINK_BYTES],
];

/** The addresses in a linked list. One that loops ends with an address that it has had before. */
function chain(heap, first, next) {
  const found = [];
  for (let item = heap.read(first); item; item = heap.read(item + next)) {
    if (found.push(item) > found.indexOf(item) + 1) break;
  }
  return found;
}

function* faultsOf(heap) {
  if (heap.read(at.HEAP_USED) !== 0) yield `${heap.read(at.HEAP_USED)} bytes count as used`;
  const slabs = [];
  for (const [name, shelf, size] of SHELVES) {
    const free = chain(heap, shelf + at.SHELF_FREE, at.NEXT);
    if (new Set(free).size < free.length) yield `a ${name} was freed twice`;
    for (const slab of chain(heap, shelf + at.SHELF_SLAB, at.SLAB_NEXT)) {
      slabs.push(slab - at.BLOCK_HEAD_BYTES);
      for (let record = slab + at.SLAB_RECORDS; record < heap.read(slab + at.SLAB_CARVED); record += size) {
        const isBlank = heap.read(record + at.OWNER) === 0 && heap.read(record + at.KIND) === 0;
        if (!isBlank || !free.includes(record)) yield `the ${name} at ${record} is not free`;
      }
    }
  }
  const end = heap.read(at.HEAP_PAGES) * at.PAGE_BYTES - at.BLOCK_GRAIN;
  for (let block = at.FIRST_BLOCK, wasFree = 0; block < end; ) {
    const isFree = heap.read(block + at.BLOCK_SIZE) & at.BLOCK_IS_FREE;
    const size = heap.read(block + at.BLOCK_SIZE) - isFree;
    if (size <= 0 || heap.read(block + size + at.BLOCK_SIZE_BEFORE) !== size) yield `the block at ${block} is damaged`;
    if (isFree ? wasFree : !slabs.includes(block)) yield `the block at ${block} was not ${isFree ? 'merged' : 'freed'}`;
    block += size;
    wasFree = isFree;
  }
  for (let slot = 0; slot < MOST_THREADS; slot++) {
    if (heap.read(at.THREADS + slot * at.THREAD_BYTES + at.THREAD_STATE) !== 0) yield `thread record ${slot} is taken`;
  }
}

export function findLeak(heap) {
  const [fault] = faultsOf(heap);
  return fault && `The heap does not end empty: ${fault}.`;
}
