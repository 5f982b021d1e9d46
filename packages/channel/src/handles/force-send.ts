// `forceSend`: a send that makes room by discarding the oldest message.
import type { ChannelError } from '../errors.js';
import {
  BLOCKED,
  CHANNEL_SENDER_QUEUE,
  CLOSED,
  DISCARD,
  ENTRY_CHANNEL,
  ENTRY_QUEUE,
  OWNER,
} from '../generated/layout.js';
import { restore } from '../heap/cells.js';
import { discard } from '../heap/disposal.js';
import { closedOutcome } from '../heap/failure.js';
import { inbox, kernel, me, outbox } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { waitEntries } from '../heap/records.js';
import { retryStep } from '../heap/retry.js';
import type { Resource } from '../resource.js';
import { Ok, type Result } from '../result.js';
import { pollSoon } from '../waiting/reactor.js';
import type { Handle } from './handle.js';
import { hasWaitingSends } from './sending.js';

const KEPT_ALL = Object.freeze(new Ok(false)) as Ok<boolean>;
const DISCARDED = Object.freeze(new Ok(true)) as Ok<boolean>;

/** One sender's messages keep their order, so this thread's sends that wait are forced in first. True if any was. */
function forceEarlierSends(channel: number): boolean {
  const isEarlierSend = (entry: number): boolean =>
    read(entry + OWNER) === me &&
    read(entry + ENTRY_CHANNEL) === channel &&
    read(entry + ENTRY_QUEUE) === CHANNEL_SENDER_QUEUE;
  let hasDiscarded = false;
  for (const entry of waitEntries.where(isEarlierSend)) {
    while (retryStep(() => kernel.forceWaiting(channel, entry)) === DISCARD) {
      hasDiscarded = true;
      discard(inbox);
    }
  }
  return hasDiscarded;
}

/** Sends the outbox, into which `resources` have moved. They come back if it is not sent. */
export function forceOutbox(
  { channel, serial }: Handle,
  resources: readonly Resource[],
): Result<boolean, ChannelError<'closed'>> {
  let status = CLOSED;
  let hasDiscarded = false;
  try {
    status = retryStep(() => kernel.forceSend(channel, hasWaitingSends() ? 0 : 1));
    if (status === BLOCKED) {
      hasDiscarded = forceEarlierSends(channel);
      status = retryStep(() => kernel.forceSend(channel, 1));
    }
  } finally {
    if (status === CLOSED || status === BLOCKED) restore(outbox, resources);
  }
  if (status === DISCARD) discard(inbox);
  pollSoon();
  if (status === CLOSED) return closedOutcome(channel, serial);
  return hasDiscarded || status === DISCARD ? DISCARDED : KEPT_ALL;
}
