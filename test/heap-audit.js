// Checks what `inspect()` cannot show: records that were never given back, and a broken allocator. The simulator and
// the storm both end with it. No thread may use the heap meanwhile.
import * as at from '../packages/channel/dist/generated/layout.js';

const RECORD_TYPES = [
  ['channel', at.CHANNEL_SLABS, at.CHANNEL_BYTES],
  ['descriptor', at.DESCRIPTOR_SLABS, at.DESCRIPTOR_BYTES],
  ['wait entry', at.ENTRY_SLABS, at.ENTRY_BYTES],
];
const FREE_LISTS = 256;

/** Thrown at the first fault, since the rest of a damaged heap cannot be walked safely. */
class Fault extends Error {}

function check(isSo, fault) {
  if (!isSo) throw new Fault(fault);
}

/** Adds the members of the linked list whose first address lies at `head` to `found`, and returns that. */
function collect(read, head, next, found = new Set()) {
  for (let member = read(head); member !== 0; member = read(member + next)) {
    check(!found.has(member), `the record or block at ${member} was freed twice`);
    found.add(member);
  }
  return found;
}

/** Returns the slabs. */
function auditRecords(read, survivor) {
  const slabs = new Set();
  for (const [name, allocator, size] of RECORD_TYPES) {
    const free = collect(read, allocator + at.SLABS_FREE_LIST, at.NEXT);
    for (const slab of collect(read, allocator + at.SLABS_NEWEST, at.SLAB_NEXT)) {
      slabs.add(slab);
      for (let record = slab + at.SLAB_RECORDS; record < read(slab + at.SLAB_CARVED); record += size) {
        const [owner, kind] = [read(record + at.OWNER), read(record + at.KIND)];
        const mayBeInUse = survivor !== undefined && (owner === survivor || (name === 'channel' && !owner && kind));
        check(free.has(record) ? owner === 0 && kind === 0 : mayBeInUse, `the ${name} at ${record} is not free`);
      }
    }
  }
  return slabs;
}

/** Returns the payloads in all thread caches. */
function auditThreadCaches(read, threads) {
  const cached = new Set();
  for (const thread of threads) {
    const before = cached.size;
    for (let list = 0; list < at.THREAD_CACHE_LIST_COUNT; list++) {
      collect(read, thread + at.THREAD_CACHE_LISTS + 4 * list, at.BLOCK_NEXT - at.BLOCK_HEAD_BYTES, cached);
    }
    const sizes = [...cached].slice(before).map((payload) => read(payload - at.BLOCK_HEAD_BYTES + at.BLOCK_SIZE));
    const bytes = sizes.reduce((sum, size) => sum + size, 0);
    check(bytes === read(thread + at.THREAD_CACHE_BYTES), `the cache of the thread at ${thread} is miscounted`);
  }
  return cached;
}

function auditBlocks(read, slabs, cached, mayBeInUse) {
  const listed = new Set();
  for (let list = 0; list < FREE_LISTS; list++) collect(read, at.HEAP_FREE_LISTS + 4 * list, at.BLOCK_NEXT, listed);
  const end = read(at.HEAP_PAGES) * at.PAGE_BYTES - at.BLOCK_GRAIN;
  let usedBytes = 0;
  for (let block = at.FIRST_BLOCK, followsFree = false; block < end; ) {
    const isFree = (read(block + at.BLOCK_SIZE) & at.BLOCK_IS_FREE) !== 0;
    const size = read(block + at.BLOCK_SIZE) & ~at.BLOCK_IS_FREE;
    check(size > 0 && read(block + size + at.BLOCK_SIZE_BEFORE) === size, `the block at ${block} is damaged`);
    check(isFree === listed.delete(block), `the free lists are wrong about the block at ${block}`);
    check(!(isFree && followsFree), `the block at ${block} was not merged`);
    if (!isFree && !slabs.delete(block + at.BLOCK_HEAD_BYTES)) {
      check(cached.delete(block + at.BLOCK_HEAD_BYTES) || mayBeInUse, `the block at ${block} was not freed`);
      usedBytes += size;
    }
    followsFree = isFree;
    block += size;
  }
  check(listed.size === 0, 'the free lists hold what is no block');
  check(slabs.size + cached.size === 0, 'a slab or a cached payload is free, or no block');
  check(usedBytes === read(at.HEAP_USED), `${read(at.HEAP_USED)} bytes count as used, but ${usedBytes} are`);
}

/**
 * Says what is wrong with the heap in `words`, if anything. All threads must have ended, but for the one with the id
 * `survivorId`, which may still own records and blocks. Only the first `threadRecords` thread records are read.
 */
export function findHeapFault(words, { survivorId, threadRecords = at.THREAD_RECORDS }) {
  const read = (address) => words[address >> 2];
  const threads = Array.from({ length: threadRecords }, (_, slot) => at.THREADS + slot * at.THREAD_BYTES);
  const taken = threads.filter((thread) => read(thread + at.THREAD_STATE) !== 0);
  const ids = taken.map((thread) => read(thread + at.THREAD_ID)).join();
  try {
    check(ids === `${survivorId ?? ''}`, `the threads with records are [${ids}]`);
    auditBlocks(read, auditRecords(read, taken[0]), auditThreadCaches(read, threads), taken.length > 0);
    return undefined;
  } catch (error) {
    if (error instanceof Fault) return `The heap does not end empty: ${error.message}.`;
    throw error;
  }
}
