// Finds waits that can never end, and reports them. A wait can be ended only through a handle on its channel, and a
// handle can be used only by its owner. So a set of threads is deadlocked if each can do nothing until it is woken, and
// all that could wake one of them belongs to the set. Whatever is in doubt counts as able to go on.
import {
  ASYNC_KIND,
  CHANNEL_IS_CLOSED,
  CHANNEL_RECEIVERS,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SENDERS,
  CHANNEL_WAS_REPORTED,
  CHANNEL_WATCHER_QUEUE,
  DESCRIPTOR_CHANNEL,
  ENTRY_CHANNEL,
  ENTRY_QUEUE,
  ENTRY_STATE,
  ENTRY_WAITER,
  HEAP_LAST_DEADLOCK_CHECK,
  KIND,
  OWNER,
  THREAD_ANSWERED,
  THREAD_ASKED,
  THREAD_BLOCKED_SINCE,
  THREAD_ID,
  THREAD_IDLE_SINCE,
  THREAD_STATE,
  THREAD_WOKEN_BY,
  WAITING,
} from '../generated/layout.js';
import { readMetadata } from '../heap/cells.js';
import { hasLeft, kernel } from '../heap/kernel.js';
import { i32, read } from '../heap/memory.js';
import { waitEntries } from '../heap/records.js';
import { threadsWith } from '../heap/thread-table.js';
import { currentPeriod } from './idleness.js';
import { liveDescriptors } from './inspect.js';
import { reportDeadlock, type StalledWait } from './stall.js';

/** In periods: how long a thread must have stood still, and how old its last answer may be. */
const STILL_FOR = 2;
const ANSWER_LASTS = 8;

/** A thread that is not known to be working. */
interface Suspect {
  readonly thread: number;
  readonly id: number;
  readonly isBlocked: boolean;
  /** The period since which it has stood still, or 0 if it has not said so yet. */
  readonly since: number;
  /** The last period in which it was known to stand still. */
  readonly until: number;
  readonly wokenBy: readonly number[];
  /** The waits whose end would wake it. */
  readonly waits: (StalledWait & { readonly entry: number })[];
}

/** Who can act on a channel. */
interface Users {
  /** The owner of each descriptor. */
  readonly owners: number[];
  /** The owners of sends that wait, which count as Senders. */
  readonly senders: number[];
}

function sinceOf(thread: number, isBlocked: boolean): number {
  return kernel.observe(thread + (isBlocked ? THREAD_BLOCKED_SINCE : THREAD_IDLE_SINCE));
}

function suspectOf(thread: number, period: number): Suspect | undefined {
  const isBlocked = kernel.observe(thread + THREAD_BLOCKED_SINCE) !== 0;
  const answered = kernel.observe(thread + THREAD_ANSWERED);
  if (!isBlocked && answered !== kernel.observe(thread + THREAD_ASKED)) return undefined;
  const since = sinceOf(thread, isBlocked);
  const wokenBy = isBlocked || since === 0 ? [] : readMetadata<number[]>(thread + THREAD_WOKEN_BY);
  const until = isBlocked ? period : answered;
  return wokenBy && { thread, id: read(thread + THREAD_ID), isBlocked, since, until, wokenBy, waits: [] };
}

/** Fills in the suspects' waits, drops those that have been woken, and returns the users of the channels waited on. */
function readWaits(suspects: Map<number, Suspect>): Map<number, Users> {
  const users = new Map<number, Users>();
  for (const entry of waitEntries.where((entry) => read(entry + KIND) !== 0)) {
    const owner = read(entry + OWNER);
    const channel = kernel.observe(entry + ENTRY_CHANNEL);
    const queue = read(entry + ENTRY_QUEUE);
    if (channel !== 0 && !users.has(channel)) users.set(channel, { owners: [], senders: [] });
    if (queue === CHANNEL_SENDER_QUEUE) users.get(channel)?.senders.push(owner);
    const suspect = suspects.get(owner);
    const waiter = channel === 0 ? entry : read(entry + ENTRY_WAITER);
    // The end of an async call does not wake a blocked thread.
    if (suspect === undefined || (read(waiter + KIND) === ASYNC_KIND) === suspect.isBlocked) continue;
    if (channel !== 0) suspect.waits.push({ entry, channel, queue, threadId: suspect.id });
    if ((channel !== 0 || !suspect.isBlocked) && read(waiter + ENTRY_STATE) !== WAITING) suspects.delete(owner);
  }
  for (const { thread, isBlocked, waits } of suspects.values()) {
    if (isBlocked && waits.length === 0) suspects.delete(thread);
  }
  return users;
}

/** Other threads may clone and drop handles during the scan. The channel's own counts show if one was missed. */
function isWhollyKnown(channel: number, { owners }: Users): boolean {
  const count = kernel.observe(channel + CHANNEL_RECEIVERS) + kernel.observe(channel + CHANNEL_SENDERS);
  return count === owners.length && kernel.observe(channel + CHANNEL_IS_CLOSED) === 0;
}

/** The largest subset of `suspects` that no thread outside it can wake. There are `threadCount` threads in all. */
function closedSet(suspects: Suspect[], users: Map<number, Users>, threadCount: number): Suspect[] {
  const threads = new Set(suspects.map(({ thread }) => thread));
  const ids = new Set(suspects.map(({ id }) => id));
  // A handle in a ticket or a message belongs to no thread, and any that works may get it. A blocked thread may have
  // started workers that nobody knows of yet. So such a handle is out of reach only if every thread is idle.
  const isAllIdle = suspects.length === threadCount && ids.has(0) && suspects.every(({ isBlocked }) => !isBlocked);
  const stuck = new Set<number>();
  for (const [channel, found] of users) {
    const isOutOfReach = isAllIdle || [...found.owners, ...found.senders].every((owner) => threads.has(owner));
    if (isOutOfReach && isWhollyKnown(channel, found)) stuck.add(channel);
  }
  const left = suspects.filter(
    ({ waits, wokenBy }) => waits.every(({ channel }) => stuck.has(channel)) && wokenBy.every((id) => ids.has(id)),
  );
  return left.length === suspects.length || left.length === 0 ? left : closedSet(left, users, threadCount);
}

function unreportedWaits(suspects: Suspect[]): StalledWait[] {
  return suspects
    .flatMap(({ waits }) => waits)
    .filter(({ channel, queue }) => queue !== CHANNEL_WATCHER_QUEUE && read(channel + CHANNEL_WAS_REPORTED) === 0);
}

/**
 * Whether all these threads stood still at one moment, and have not moved since. Each was asked again after that moment,
 * so a message that one had posted to another before it has been handled.
 */
function standStill(suspects: Suspect[]): boolean {
  const isWaiting = ({ entry, channel }: Suspect['waits'][number]): boolean =>
    kernel.observe(entry + ENTRY_CHANNEL) === channel &&
    kernel.observe(read(entry + ENTRY_WAITER) + ENTRY_STATE) === WAITING;
  return (
    suspects.every(({ until }) => suspects.every(({ since }) => ((until - since) | 0) > 0)) &&
    suspects.every(({ waits }) => waits.every(isWaiting)) &&
    suspects.every(({ thread, isBlocked, since }) => sinceOf(thread, isBlocked) === since)
  );
}

function ask({ thread }: Suspect, period: number): void {
  Atomics.store(i32, (thread + THREAD_ASKED) >> 2, period);
  Atomics.notify(i32, (thread + THREAD_ASKED) >> 2);
}

/** For a thread that has waited for a while. Twice a second, one such thread of the process does the work. */
export function checkForDeadlock(): void {
  const period = currentPeriod();
  if (hasLeft || Atomics.exchange(i32, HEAP_LAST_DEADLOCK_CHECK >> 2, period >> 1) === period >> 1) return;
  const threads = threadsWith(THREAD_STATE);
  const suspects = new Map<number, Suspect>();
  for (const thread of threads) {
    // A thread that is being reaped is about to give up what it holds.
    if (read(thread + THREAD_STATE) < 0) return;
    const suspect = suspectOf(thread, period);
    if (suspect !== undefined) suspects.set(thread, suspect);
  }
  if (suspects.size === 0) return;
  const users = readWaits(suspects);
  for (const descriptor of liveDescriptors()) {
    users.get(read(descriptor + DESCRIPTOR_CHANNEL))?.owners.push(read(descriptor + OWNER));
  }
  const possible = closedSet([...suspects.values()], users, threads.length);
  if (unreportedWaits(possible).length === 0) return;

  const isCertain = ({ since, until }: Suspect): boolean =>
    since !== 0 && ((until - since) | 0) >= STILL_FOR && ((period - until) | 0) <= ANSWER_LASTS;
  const certain = closedSet(possible.filter(isCertain), users, threads.length);
  const waits = unreportedWaits(certain);
  if (waits.length > 0 && standStill(certain)) {
    for (const { channel } of waits) Atomics.store(i32, (channel + CHANNEL_WAS_REPORTED) >> 2, 1);
    reportDeadlock(waits);
  } else for (const suspect of possible) if (!suspect.isBlocked) ask(suspect, period);
}
