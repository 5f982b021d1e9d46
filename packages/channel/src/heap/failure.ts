// Channels that were closed with a reason: putting the reason into the heap, and reading it.
import { Encoder } from '../codec/encoder.js';
import { valueCodec } from '../codec/value-codec.js';
import { type ChannelError, CLOSED, frozenFailure, SluiceError } from '../errors.js';
import {
  CELL_HEAD,
  CHANNEL_IS_CLOSED,
  CHANNEL_REASON,
  CHANNEL_SERIAL,
  CLOSED_BY_FAILURE,
  PAYLOAD_CELL,
} from '../generated/layout.js';
import type { Err } from '../result.js';
import { load, readMetadata } from './cells.js';
import { freePayload, settle } from './disposal.js';
import { kernel, outbox } from './kernel.js';
import { retryStep } from './retry.js';

type Closed = Err<ChannelError<'closed'>>;

const MOST_CACHED = 64;

/** By the channel's address, so that all calls of a thread share one copy of the reason. */
const cached = new Map<number, { serial: number; outcome: Closed }>();

/** Copies a reason into the outbox. */
export function loadReason(reason: unknown): void {
  const encoder = Encoder.take();
  try {
    valueCodec.write(encoder, reason);
    if (encoder.resources.length > 0) {
      throw new SluiceError(
        'ERR_SLUICE_VALUE',
        'The reason of fail cannot hold a handle, a permit or a semaphore, since every receiver gets a copy of it. Send that as a message first.',
      );
    }
    load(outbox, encoder, 0);
  } finally {
    encoder.release();
  }
}

/** Fails a channel with the reason in the outbox, if there is one, unless it is closed. It needs no handle. */
export function failWithLoaded(channel: number, serial: number): void {
  retryStep(() => kernel.fail(channel, serial, outbox));
  freePayload(outbox);
  settle(channel);
}

function readFailure(channel: number, serial: number): Closed {
  const isSame = (): boolean => kernel.observe(channel + CHANNEL_SERIAL) === serial;
  if (!isSame()) return CLOSED;
  const known = cached.get(channel);
  if (known?.serial === serial) return known.outcome;
  const cell = channel + CHANNEL_REASON;
  const reason = readMetadata(cell, isSame);
  const isKept = reason !== undefined || (kernel.observe(cell + CELL_HEAD) === PAYLOAD_CELL && isSame());
  const cause = isKept ? reason : new Error('The channel has failed, and its reason could not be kept.');
  const outcome = frozenFailure('closed', { cause });
  if (cached.size === MOST_CACHED) cached.clear();
  cached.set(channel, { serial, outcome });
  return outcome;
}

/** The result of a call that has found a channel closed. If the channel has failed, its error has a cause. */
export function closedOutcome(channel: number, serial: number): Closed {
  return kernel.observe(channel + CHANNEL_IS_CLOSED) === CLOSED_BY_FAILURE ? readFailure(channel, serial) : CLOSED;
}

/** For a loop over a channel, whose last receive gave this error: a failure must not look like the end. */
export function throwIfFailed(error: ChannelError): void {
  if (error.kind === 'closed' && 'cause' in error) throw error.cause;
}
