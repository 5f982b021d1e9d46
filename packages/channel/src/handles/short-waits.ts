// Fast paths for blocking calls without limits, at capacity 0. There calls wait all the time, but mostly for a
// moment, so they make no Selection unless they have to sleep. A fast path returns undefined if it has done nothing.

import { BLOCKED, BUSY, CLOSED, ENTRY_CELL, ENTRY_STATE, OK } from '../generated/layout.js';
import { unload } from '../heap/cells.js';
import { closedOutcome } from '../heap/failure.js';
import { inbox, kernel } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { waitEntries } from '../heap/records.js';
import { backOff } from '../heap/retry.js';
import { releaseEntry } from '../heap/wait-entries.js';
import { Ok } from '../result.js';
import { blockingSpinner } from '../waiting/backoff.js';
import { hasOutcome, sleepOn } from '../waiting/blocking.js';
import type { Outcome } from '../waiting/operation.js';
import type { Handle } from './handle.js';
import { pullAgain, Receiving, type ReceivingHandle } from './receiving.js';
import { SENT, Sending } from './sending.js';

function isServedSoon(entry: number): boolean {
  return (
    blockingSpinner.spin(hasOutcome, entry, Number.POSITIVE_INFINITY) && read(entry + ENTRY_STATE) === (entry | OK)
  );
}

/** Sends the outbox, which must hold no resources, on a rendezvous channel. */
export function meetReceiver(sender: Handle): Outcome | undefined {
  const entry = waitEntries.takeCached();
  if (entry === 0) return undefined;
  let status = kernel.sendOrWait(sender.channel, entry);
  for (let collisions = 0; status === BUSY; status = kernel.sendOrWait(sender.channel, entry)) backOff(collisions++);
  if (status !== BLOCKED) {
    waitEntries.give(entry);
    return status === OK ? SENT : undefined;
  }
  if (!isServedSoon(entry)) return sleepOn(entry, new Sending(sender));
  releaseEntry(entry);
  return SENT;
}

/** Receives on a rendezvous channel. */
export function meetSender(receiver: ReceivingHandle): Outcome | undefined {
  if (receiver.descriptor <= 0) return undefined;
  const { channel, codec } = receiver;
  const entry = waitEntries.takeCached();
  if (entry === 0) return undefined;
  let status = kernel.receiveOrWait(channel, entry);
  for (let collisions = 0; status === BUSY; status = kernel.receiveOrWait(channel, entry)) backOff(collisions++);
  if (status !== BLOCKED) {
    waitEntries.give(entry);
    if (status !== OK) status = pullAgain(channel, 1, status);
    return status === OK
      ? new Ok(unload(inbox, codec))
      : status === CLOSED
        ? closedOutcome(channel, receiver.serial)
        : undefined;
  }
  if (!isServedSoon(entry)) return sleepOn(entry, new Receiving(receiver));
  try {
    return new Ok(unload(entry + ENTRY_CELL, codec));
  } finally {
    releaseEntry(entry);
  }
}
