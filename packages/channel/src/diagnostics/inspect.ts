// Who holds what and who waits. It takes no lock, so while other threads work it is a little out of date.
import {
  BLOCK_GRAIN,
  BLOCK_HEAD_BYTES,
  CELL_HEAD,
  CELL_PAYLOAD_BYTES,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  DESCRIPTOR_CHANNEL,
  ENTRY_CHANNEL,
  ENTRY_QUEUE,
  ENTRY_STATE,
  ENTRY_WAITER,
  HEAP_PAGES,
  HEAP_USED,
  IN_TRANSIT,
  KIND,
  OWNER,
  PACKED_KIND,
  PAGE_BYTES,
  PAYLOAD_CELL,
  QUEUE_KIND,
  RECEIVER_KIND,
  SENDER_KIND,
  THREAD_CACHE_BYTES,
  THREAD_ID,
  THREAD_WOKEN_BY,
  WAITING,
} from '../generated/layout.js';
import { read } from '../heap/memory.js';
import { capacityOf, infoOf, lengthOf } from '../heap/opening.js';
import { channels, descriptors, waitEntries } from '../heap/records.js';
import { threadsWith } from '../heap/thread-table.js';
import { enterHeap } from '../heap/threads.js';

/** One channel. Each list has a `worker.threadId` for each handle or waiting call; -1 is a handle in a message or a ticket. */
export interface ChannelInfo {
  name: string | undefined;
  capacity: number;
  length: number;
  isClosed: boolean;
  senders: number[];
  receivers: number[];
  waitingToSend: number[];
  waitingToReceive: number[];
}

/** The id of the thread that owns a record, or -1. */
export function ownerOf(record: number): number {
  const owner = read(record + OWNER);
  return owner === IN_TRANSIT || owner === 0 ? -1 : read(owner + THREAD_ID);
}

/** The handles, permits and references on any channel record. */
export function liveDescriptors(): number[] {
  return descriptors.where((descriptor) => read(descriptor + KIND) !== 0 && read(descriptor + KIND) !== PACKED_KIND);
}

export function describeChannels(addresses: number[]): ChannelInfo[] {
  const found = new Map<number, ChannelInfo>();
  for (const channel of addresses) {
    found.set(channel, {
      name: infoOf(channel)?.name,
      capacity: capacityOf(channel),
      length: lengthOf(channel),
      isClosed: read(channel + CHANNEL_IS_CLOSED) !== 0,
      senders: [],
      receivers: [],
      waitingToSend: [],
      waitingToReceive: [],
    });
  }
  for (const descriptor of liveDescriptors()) {
    const info = found.get(read(descriptor + DESCRIPTOR_CHANNEL));
    if (read(descriptor + KIND) === SENDER_KIND) info?.senders.push(ownerOf(descriptor));
    if (read(descriptor + KIND) === RECEIVER_KIND) info?.receivers.push(ownerOf(descriptor));
  }
  for (const entry of waitEntries.where((entry) => read(entry + ENTRY_CHANNEL) !== 0)) {
    if (read(read(entry + ENTRY_WAITER) + ENTRY_STATE) !== WAITING) continue;
    const info = found.get(read(entry + ENTRY_CHANNEL));
    if (read(entry + ENTRY_QUEUE) === CHANNEL_SENDER_QUEUE) info?.waitingToSend.push(ownerOf(entry));
    if (read(entry + ENTRY_QUEUE) === CHANNEL_RECEIVER_QUEUE) info?.waitingToReceive.push(ownerOf(entry));
  }
  return [...found.values()];
}

/**
 * What threads keep for themselves: their caches of blocks, and what they last told the search for deadlocks. Both
 * depend on timing, and would look like a leak.
 */
function bytesKeptByThreads(): number {
  let bytes = 0;
  for (const thread of threadsWith(THREAD_CACHE_BYTES)) bytes += read(thread + THREAD_CACHE_BYTES);
  for (const thread of threadsWith(THREAD_WOKEN_BY + CELL_HEAD)) {
    const cell = thread + THREAD_WOKEN_BY;
    if (read(cell + CELL_HEAD) !== PAYLOAD_CELL) continue;
    bytes += Math.ceil((read(cell + CELL_PAYLOAD_BYTES) + BLOCK_HEAD_BYTES) / BLOCK_GRAIN) * BLOCK_GRAIN;
  }
  return bytes;
}

/**
 * The channels of all threads that share this heap, with who holds their handles and who waits on them.
 * `usedBytes` is what is in use now, and `reservedBytes` what the heap has grown to.
 *
 * @example
 * ```ts
 * import { bounded, inspect } from '@sluice/channel';
 *
 * const [tx] = bounded<string>(8, { name: 'jobs' });
 * tx.trySend('first');
 * console.log(inspect().channels); // [{ name: 'jobs', capacity: 8, length: 1, senders: [0], … }]
 * ```
 */
export function inspect(): { heap: { usedBytes: number; reservedBytes: number }; channels: ChannelInfo[] } {
  enterHeap();
  let usedBytes = Math.max(0, read(HEAP_USED) - bytesKeptByThreads());
  for (const slabs of [channels, descriptors, waitEntries]) {
    usedBytes += slabs.where((record) => read(record + KIND) !== 0).length * slabs.size;
  }
  return {
    heap: { usedBytes, reservedBytes: read(HEAP_PAGES) * PAGE_BYTES },
    channels: describeChannels(channels.where((channel) => read(channel + KIND) === QUEUE_KIND)),
  };
}
