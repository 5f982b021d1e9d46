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

/** The blocks in a thread record's stash. */
function stashOf(heap, thread) {
  return Array.from({ length: at.STASH_LIST_COUNT }, (_, index) => thread + at.STASH_LISTS + 4 * index)
    .flatMap((list) => chain(heap, list, at.BLOCK_NEXT - at.BLOCK_HEAD_BYTES))
    .map((parcel) => parcel - at.BLOCK_HEAD_BYTES);
}

function* faultsOf(heap) {
  const stashed = [];
  let usedBytes = heap.read(at.HEAP_USED);
  for (let slot = 0; slot < MOST_THREADS; slot++) {
    const thread = at.THREADS + slot * at.THREAD_BYTES;
    const blocks = stashOf(heap, thread);
    const bytes = blocks.reduce((sum, block) => sum + heap.read(block + at.BLOCK_SIZE), 0);
    if (bytes !== heap.read(thread + at.STASH_BYTES)) yield `the stash of thread record ${slot} is miscounted`;
    if (heap.read(thread + at.THREAD_STATE) !== 0) yield `thread record ${slot} is taken`;
    stashed.push(...blocks);
    usedBytes -= bytes;
  }
  if (new Set(stashed).size < stashed.length) yield 'a parcel was stashed twice';
  if (usedBytes !== 0) yield `${usedBytes} bytes count as used`;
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
  const listed = [];
  for (let list = 0; list < 256; list++) listed.push(...chain(heap, at.HEAP_FREE_LISTS + 4 * list, at.BLOCK_NEXT));
  let freeBlocks = 0;
  const end = heap.read(at.HEAP_PAGES) * at.PAGE_BYTES - at.BLOCK_GRAIN;
  for (let block = at.FIRST_BLOCK, wasFree = 0; block < end; ) {
    const isFree = heap.read(block + at.BLOCK_SIZE) & at.BLOCK_IS_FREE;
    const size = heap.read(block + at.BLOCK_SIZE) - isFree;
    if (size <= 0 || heap.read(block + size + at.BLOCK_SIZE_BEFORE) !== size) yield `the block at ${block} is damaged`;
    const isKept = slabs.includes(block) || stashed.includes(block);
    if (isFree && isKept) yield `the block at ${block} is both free and kept`;
    if (isFree ? wasFree : !isKept) yield `the block at ${block} was not ${isFree ? 'merged' : 'freed'}`;
    if (isFree && !listed.includes(block)) yield `the block at ${block} is in no free list`;
    freeBlocks += isFree;
    block += size;
    wasFree = isFree;
  }
  if (listed.length > freeBlocks) yield 'the free lists hold what is no free block';
}

export function findLeak(heap) {
  const [fault] = faultsOf(heap);
  return fault && `The heap does not end empty: ${fault}.`;
}
