// Short cuts for blocking calls without limits, at capacity 0 or 1. There calls wait all the time, but mostly for a
// moment, so they make no contest unless they have to sleep. A short cut returns undefined if it has done nothing.
import { CLOSED } from '../errors.js';
import { BLOCKED, BUSY, CLOSED as CLOSED_STATUS, LINK_CELL, LINK_STATE, OK } from '../generated/layout.js';
import { unload } from '../heap/cells.js';
import { inbox, kernel } from '../heap/kernel.js';
import { releaseLink } from '../heap/links.js';
import { read } from '../heap/memory.js';
import { backOff } from '../heap/retry.js';
import { links } from '../heap/shelves.js';
import { Ok } from '../result.js';
import { hasOutcome, sleepOn, spinOn } from '../waiting/blocking.js';
import type { Outcome } from '../waiting/operation.js';
import type { Handle } from './handle.js';
import type { Receiver } from './receiver.js';
import { pullAgain, Receiving } from './receiving.js';
import { SENT, Sending } from './sending.js';

function isServedSoon(link: number): boolean {
  return spinOn(hasOutcome, link) && read(link + LINK_STATE) === (link | OK);
}

function mayReceive(channel: number): boolean {
  return kernel.mayReceive(channel) !== 0;
}

/** Sends the outbox, which must hold no resources, on a rendezvous channel. */
export function meetReceiver(sender: Handle): Outcome | undefined {
  const link = links.takeKept();
  if (link === 0) return undefined;
  let status = kernel.sendOrWait(sender.channel, link);
  for (let collisions = 0; status === BUSY; status = kernel.sendOrWait(sender.channel, link)) backOff(collisions++);
  if (status !== BLOCKED) {
    links.give(link);
    return status === OK ? SENT : undefined;
  }
  if (!isServedSoon(link)) return sleepOn(link, new Sending(sender));
  releaseLink(link);
  return SENT;
}

function meetSender(receiver: Receiver<unknown>): Outcome | undefined {
  const { channel, codec } = receiver;
  const link = links.takeKept();
  if (link === 0) return undefined;
  let status = kernel.receiveOrWait(channel, link);
  for (let collisions = 0; status === BUSY; status = kernel.receiveOrWait(channel, link)) backOff(collisions++);
  if (status !== BLOCKED) {
    links.give(link);
    if (status !== OK) status = pullAgain(channel, 1, status);
    return status === OK ? new Ok(unload(inbox, codec)) : status === CLOSED_STATUS ? CLOSED : undefined;
  }
  if (!isServedSoon(link)) return sleepOn(link, new Receiving(receiver));
  try {
    return new Ok(unload(link + LINK_CELL, codec));
  } finally {
    releaseLink(link);
  }
}

/** At capacity 1 it only spins until a message shows, which the caller's first attempt then finds. */
export function receiveSoon(receiver: Receiver<unknown>): Outcome | undefined {
  const { capacity, channel } = receiver;
  if (capacity > 1 || receiver.holding <= 0) return undefined;
  if (capacity === 0) return meetSender(receiver);
  if (!mayReceive(channel)) spinOn(mayReceive, channel);
  return undefined;
}
