// The report on a wait that outlasts SLUICE_STALL_MS, and the notes of where handles were made that it needs.
import { report, setting, warn } from '#platform';
import {
  CHANNEL_AVAILABLE,
  CHANNEL_SENDER_QUEUE,
  HOLDING_CELL,
  HOLDING_CHANNEL,
  KIND,
  OWNER,
  PERMIT_KIND,
  QUEUE_KIND,
  RECEIVER_KIND,
  SEMAPHORE_KIND,
  SENDER_KIND,
  THREAD_ID,
} from '../generated/layout.js';
import { readNote, writeNote } from '../heap/cells.js';
import { me } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import type { Operation } from '../waiting/operation.js';
import { describeChannels, liveHoldings, ownerOf } from './census.js';

const FRAMES = 4;
const MOST_LISTED = 20;
export const HOLDING_NAMES: Record<number, string> = {
  [SENDER_KIND]: 'Sender',
  [RECEIVER_KIND]: 'Receiver',
  [PERMIT_KIND]: 'Permit',
};

function readSetting(): number {
  const text = setting('SLUICE_STALL_MS');
  if (Number(text) >= 0) return Number(text);
  if (text !== undefined) warn(`SLUICE_STALL_MS must be a number of milliseconds, but is "${text}". It is ignored.`);
  return Number.POSITIVE_INFINITY;
}

export const stallMs: number = readSetting();

/** The stack above the function `entry`, if stalls are to be reported. */
export function callSite(entry: (...args: never[]) => unknown): string | undefined {
  if (stallMs === Number.POSITIVE_INFINITY) return undefined;
  const trace = { stack: '' };
  Error.captureStackTrace(trace, entry);
  const frames = String(trace.stack).split('\n').slice(1);
  return frames
    .filter((frame) => !frame.includes('node:internal'))
    .slice(0, FRAMES)
    .map((frame) => `\n      ${frame.trim()}`)
    .join('');
}

/** The note travels with the holding, into whichever thread comes to own it. */
export function noteSite(holding: number, site: string | undefined): void {
  try {
    if (site !== undefined) writeNote(holding + HOLDING_CELL, site);
  } catch {
    // On a full heap the handle matters more than the note.
  }
}

/** Where a holding was made, as the end of a sentence. */
export function siteOf(holding: number): string {
  const owner = read(holding + OWNER);
  const site = readNote<string>(holding + HOLDING_CELL, () => read(holding + OWNER) === owner);
  return site ? `, made${site}` : '';
}

function describeHolding(holding: number): string {
  const owner = ownerOf(holding);
  const place = owner < 0 ? 'in a message or a ticket' : `in thread ${owner}`;
  return `    ${HOLDING_NAMES[read(holding + KIND)]} ${place}${siteOf(holding)}`;
}

function describeWait({ channel, queue }: Operation, everyHolding: number[]): string[] {
  const [info] = describeChannels([channel]);
  const name = info.name === undefined ? '(no name)' : JSON.stringify(info.name);
  const threads = (ids: number[]): string => (ids.length === 0 ? 'none' : `threads ${ids.join(', ')}`);
  const isSend = queue === CHANNEL_SENDER_QUEUE;
  const suspect = isSend ? RECEIVER_KIND : SENDER_KIND;
  const held = everyHolding
    .filter((holding) => read(holding + HOLDING_CHANNEL) === channel && read(holding + KIND) in HOLDING_NAMES)
    .sort((a, b) => Number(read(b + KIND) === suspect) - Number(read(a + KIND) === suspect));
  const list = held.slice(0, MOST_LISTED).map(describeHolding);
  if (held.length > MOST_LISTED) list.push(`    and ${held.length - MOST_LISTED} more`);
  if (read(channel + KIND) === SEMAPHORE_KIND) {
    const free = `${read(channel + CHANNEL_AVAILABLE)} of ${info.capacity} available`;
    return [`  to acquire from semaphore ${name}: ${free}; waiting: ${threads(info.waitingToReceive)}`, ...list];
  }
  return [
    `  to ${isSend ? 'send to' : 'receive from'} channel ${name}: length ${info.length}, capacity ${info.capacity}`,
    `    waiting to send: ${threads(info.waitingToSend)}; waiting to receive: ${threads(info.waitingToReceive)}`,
    `    It stays open until every ${HOLDING_NAMES[suspect]} is dropped:`,
    ...list,
  ];
}

export function reportStall(operations: readonly Operation[]): void {
  const stalled = operations.filter(
    ({ channel }) => channel !== 0 && [QUEUE_KIND, SEMAPHORE_KIND].includes(read(channel + KIND)),
  );
  if (stalled.length === 0) return;
  const everyHolding = liveHoldings();
  const lines = stalled.slice(0, MOST_LISTED).flatMap((operation) => describeWait(operation, everyHolding));
  report([`sluice: thread ${read(me + THREAD_ID)} has waited ${stallMs} ms`, ...lines].join('\n'));
}
