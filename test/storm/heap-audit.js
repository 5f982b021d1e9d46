// What `inspect()` cannot show: blank records and thread records that were never given back, and a broken allocator.
import assert from 'node:assert/strict';
import { getEnvironmentData, threadId } from 'node:worker_threads';
import * as at from '../../packages/channel/dist/generated/layout.js';

const SHELVES = {
  channel: [at.CHANNEL_SHELF, at.CHANNEL_BYTES],
  holding: [at.HOLDING_SHELF, at.HOLDING_BYTES],
  link: [at.LINK_SHELF, at.LINK_BYTES],
};

const THREAD_RECORDS = Array.from({ length: at.THREAD_RECORDS }, (_, slot) => at.THREADS + slot * at.THREAD_BYTES);

function chain(read, first, next) {
  const members = new Set();
  for (let member = first; member !== 0; member = read(member + next)) {
    assert.ok(!members.has(member), `The list at ${first} runs in a circle.`);
    members.add(member);
  }
  return members;
}

function auditRecords(read, me) {
  for (const [name, [shelf, size]] of Object.entries(SHELVES)) {
    const free = chain(read, read(shelf + at.SHELF_FREE), at.NEXT);
    for (const slab of chain(read, read(shelf + at.SHELF_SLAB), at.SLAB_NEXT)) {
      for (let record = slab + at.SLAB_RECORDS; record < read(slab + at.SLAB_CARVED); record += size) {
        const [owner, kind] = [read(record + at.OWNER), read(record + at.KIND)];
        const isInUse = owner === me || (name === 'channel' && owner === 0 && kind !== 0);
        const isSound = free.has(record) ? owner === 0 && kind === 0 : isInUse;
        assert.ok(isSound, `The ${name} record at ${record}, of kind ${kind} and owner ${owner}, is astray.`);
      }
    }
  }
}

/** Returns the blocks in all stashes. */
function auditStashes(read) {
  const stashed = new Set();
  for (const thread of THREAD_RECORDS) {
    let bytes = 0;
    for (let index = 0; index < at.STASH_LIST_COUNT; index++) {
      const first = read(thread + at.STASH_LISTS + 4 * index);
      for (const parcel of chain(read, first, at.BLOCK_NEXT - at.BLOCK_HEAD_BYTES)) {
        const block = parcel - at.BLOCK_HEAD_BYTES;
        assert.ok(!stashed.has(block), `The block at ${block} was stashed twice.`);
        stashed.add(block);
        bytes += read(block + at.BLOCK_SIZE);
      }
    }
    assert.equal(read(thread + at.STASH_BYTES), bytes, `The stash at ${thread} is miscounted.`);
  }
  return stashed;
}

function auditBlocks(read) {
  const stashed = auditStashes(read);
  const listed = new Set();
  for (let list = 0; list < 256; list++) {
    for (const block of chain(read, read(at.HEAP_FREE_LISTS + 4 * list), at.BLOCK_NEXT)) listed.add(block);
  }
  const end = read(at.HEAP_PAGES) * at.PAGE_BYTES - at.BLOCK_GRAIN;
  for (let block = at.FIRST_BLOCK, followsFree = false; block !== end; ) {
    const isFree = (read(block + at.BLOCK_SIZE) & at.BLOCK_IS_FREE) !== 0;
    const size = read(block + at.BLOCK_SIZE) & ~at.BLOCK_IS_FREE;
    assert.ok(size > 0 && read(block + size + at.BLOCK_SIZE_BEFORE) === size, `The block at ${block} is torn.`);
    assert.ok(isFree === listed.delete(block), `The free lists are wrong about the block at ${block}.`);
    assert.ok(!(isFree && followsFree), `The free block at ${block} was not merged.`);
    if (!isFree) stashed.delete(block);
    followsFree = isFree;
    block += size;
  }
  assert.equal(listed.size, 0, 'The free lists hold what is no block.');
  assert.equal(stashed.size, 0, 'The stashes hold what is free, or no block.');
}

/** For the only thread that is left. */
export function auditHeap() {
  const heap = getEnvironmentData('sluice.heap');
  heap.grow(0);
  const words = new Int32Array(heap.buffer);
  const read = (address) => words[address >> 2];
  const taken = THREAD_RECORDS.filter((thread) => read(thread + at.THREAD_STATE) !== 0);
  const ids = taken.map((thread) => read(thread + at.THREAD_ID));
  assert.deepEqual(ids, [threadId], `The threads ${ids} still have records.`);
  auditRecords(read, taken[0]);
  auditBlocks(read);
}
