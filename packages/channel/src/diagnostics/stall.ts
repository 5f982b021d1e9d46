// The reports on a wait that outlasts SLUICE_STALL_MS and on a deadlock, and the call sites of handles that they show.
import { report, setting, warn } from '#platform';
import {
  CHANNEL_AVAILABLE,
  CHANNEL_SENDER_QUEUE,
  DESCRIPTOR_CELL,
  DESCRIPTOR_CHANNEL,
  KIND,
  OWNER,
  PERMIT_KIND,
  QUEUE_KIND,
  RECEIVER_KIND,
  SEMAPHORE_KIND,
  SENDER_KIND,
  THREAD_ID,
} from '../generated/layout.js';
import { readMetadata, writeMetadata } from '../heap/cells.js';
import { me } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { describeChannels, liveDescriptors, ownerOf } from './inspect.js';

const FRAMES = 4;
const MOST_LISTED = 20;
export const DESCRIPTOR_NAMES: Record<number, string> = {
  [SENDER_KIND]: 'Sender',
  [RECEIVER_KIND]: 'Receiver',
  [PERMIT_KIND]: 'Permit',
};

/** A call's place in one queue of a channel. */
interface Place {
  readonly channel: number;
  readonly queue: number;
}

export interface StalledWait extends Place {
  readonly threadId: number;
}

function readSetting(): number {
  const text = setting('SLUICE_STALL_MS');
  if (Number(text) >= 0) return Number(text);
  if (text !== undefined) warn(`SLUICE_STALL_MS must be a number of milliseconds, but is "${text}". It is ignored.`);
  return Number.POSITIVE_INFINITY;
}

export const stallMs: number = readSetting();

/** The stack above the function `callee`, if stalls are to be reported. */
export function callSite(callee: (...args: never[]) => unknown): string | undefined {
  if (stallMs === Number.POSITIVE_INFINITY) return undefined;
  const trace = { stack: '' };
  Error.captureStackTrace(trace, callee);
  const frames = String(trace.stack).split('\n').slice(1);
  return frames
    .filter((frame) => !frame.includes('node:internal'))
    .slice(0, FRAMES)
    .map((frame) => `\n      ${frame.trim()}`)
    .join('');
}

/** The site travels with the descriptor, into whichever thread comes to own it. */
export function recordSite(descriptor: number, site: string | undefined): void {
  try {
    if (site !== undefined) writeMetadata(descriptor + DESCRIPTOR_CELL, site);
  } catch {
    // On a full heap the handle matters more than its call site.
  }
}

/** Where a descriptor was made, as the end of a sentence. */
export function siteOf(descriptor: number): string {
  const owner = read(descriptor + OWNER);
  const site = readMetadata<string>(descriptor + DESCRIPTOR_CELL, () => read(descriptor + OWNER) === owner);
  return site ? `, made${site}` : '';
}

function describeDescriptor(descriptor: number): string {
  const owner = ownerOf(descriptor);
  const place = owner < 0 ? 'in a message or a ticket' : `in thread ${owner}`;
  return `    ${DESCRIPTOR_NAMES[read(descriptor + KIND)]} ${place}${siteOf(descriptor)}`;
}

function describeWait({ channel, queue }: Place, everyDescriptor: number[]): string[] {
  const [info] = describeChannels([channel]);
  const name = info.name === undefined ? '(no name)' : JSON.stringify(info.name);
  const threads = (ids: number[]): string => (ids.length === 0 ? 'none' : `threads ${ids.join(', ')}`);
  const isSend = queue === CHANNEL_SENDER_QUEUE;
  const suspect = isSend ? RECEIVER_KIND : SENDER_KIND;
  const held = everyDescriptor
    .filter(
      (descriptor) => read(descriptor + DESCRIPTOR_CHANNEL) === channel && read(descriptor + KIND) in DESCRIPTOR_NAMES,
    )
    .sort((a, b) => Number(read(b + KIND) === suspect) - Number(read(a + KIND) === suspect));
  const list = held.slice(0, MOST_LISTED).map(describeDescriptor);
  if (held.length > MOST_LISTED) list.push(`    and ${held.length - MOST_LISTED} more`);
  if (read(channel + KIND) === SEMAPHORE_KIND) {
    const free = `${read(channel + CHANNEL_AVAILABLE)} of ${info.capacity} available`;
    return [`  to acquire from semaphore ${name}: ${free}; waiting: ${threads(info.waitingToReceive)}`, ...list];
  }
  return [
    `  to ${isSend ? 'send to' : 'receive from'} channel ${name}: length ${info.length}, capacity ${info.capacity}`,
    `    waiting to send: ${threads(info.waitingToSend)}; waiting to receive: ${threads(info.waitingToReceive)}`,
    `    It stays open until every ${DESCRIPTOR_NAMES[suspect]} is dropped:`,
    ...list,
  ];
}

export function reportDeadlock(waits: readonly StalledWait[]): void {
  const everyDescriptor = liveDescriptors();
  // The description of a queue lists all threads that wait in it.
  const queues = [...new Map(waits.map((wait) => [wait.channel + wait.queue, wait])).values()];
  const lines = queues.slice(0, MOST_LISTED).flatMap((wait) => {
    const [what, ...details] = describeWait(wait, everyDescriptor);
    return [`  thread ${wait.threadId} waits ${what.trim()}`, ...details];
  });
  if (queues.length > MOST_LISTED) lines.push(`  and waits on ${queues.length - MOST_LISTED} more channels`);
  if (stallMs === Number.POSITIVE_INFINITY)
    lines.push('  To see where each handle was made, set SLUICE_STALL_MS=1000.');
  report(
    ['sluice: deadlock. These waits can never end, since no thread that could end them can go on.', ...lines].join(
      '\n',
    ),
  );
}

export function reportStall(operations: readonly Place[]): void {
  const stalled = operations.filter(
    ({ channel }) => channel !== 0 && [QUEUE_KIND, SEMAPHORE_KIND].includes(read(channel + KIND)),
  );
  if (stalled.length === 0) return;
  const everyDescriptor = liveDescriptors();
  const lines = stalled.slice(0, MOST_LISTED).flatMap((operation) => describeWait(operation, everyDescriptor));
  report([`sluice: thread ${read(me + THREAD_ID)} has waited ${stallMs} ms`, ...lines].join('\n'));
}
