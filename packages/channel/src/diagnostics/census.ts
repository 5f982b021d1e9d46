// Who holds what and who waits. It takes no gate, so while other threads work it is a little out of date.
import {
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  HEAP_PAGES,
  HEAP_USED,
  HOLDING_CHANNEL,
  IN_TRANSIT,
  KIND,
  LINK_CHANNEL,
  LINK_QUEUE,
  LINK_STATE,
  LINK_WAITER,
  OWNER,
  PACKED_KIND,
  PAGE_BYTES,
  QUEUE_KIND,
  RECEIVER_KIND,
  SENDER_KIND,
  STASH_BYTES,
  THREAD_ID,
  WAITING,
} from '../generated/layout.js';
import { read } from '../heap/memory.js';
import { capacityOf, infoOf, lengthOf } from '../heap/opening.js';
import { threadsWith } from '../heap/roster.js';
import { channels, holdings, links } from '../heap/shelves.js';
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
export function liveHoldings(): number[] {
  return holdings.where((holding) => read(holding + KIND) !== 0 && read(holding + KIND) !== PACKED_KIND);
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
  for (const holding of liveHoldings()) {
    const info = found.get(read(holding + HOLDING_CHANNEL));
    if (read(holding + KIND) === SENDER_KIND) info?.senders.push(ownerOf(holding));
    if (read(holding + KIND) === RECEIVER_KIND) info?.receivers.push(ownerOf(holding));
  }
  for (const link of links.where((link) => read(link + LINK_CHANNEL) !== 0)) {
    if (read(read(link + LINK_WAITER) + LINK_STATE) !== WAITING) continue;
    const info = found.get(read(link + LINK_CHANNEL));
    if (read(link + LINK_QUEUE) === CHANNEL_SENDER_QUEUE) info?.waitingToSend.push(ownerOf(link));
    if (read(link + LINK_QUEUE) === CHANNEL_RECEIVER_QUEUE) info?.waitingToReceive.push(ownerOf(link));
  }
  return [...found.values()];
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
  const stashedBytes = threadsWith(STASH_BYTES).reduce((sum, thread) => sum + read(thread + STASH_BYTES), 0);
  let usedBytes = Math.max(0, read(HEAP_USED) - stashedBytes);
  for (const shelf of [channels, holdings, links]) {
    usedBytes += shelf.where((record) => read(record + KIND) !== 0).length * shelf.size;
  }
  return {
    heap: { usedBytes, reservedBytes: read(HEAP_PAGES) * PAGE_BYTES },
    channels: describeChannels(channels.where((channel) => read(channel + KIND) === QUEUE_KIND)),
  };
}
