// The option `failOnError`: a Sender that is dropped because its owner went wrong fails its channel first.
import {
  CHANNEL_FAILS_ON_ERROR,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_SERIAL,
  ENTRY_CHANNEL,
  ENTRY_QUEUE,
} from '../generated/layout.js';
import { watchSenderDrops } from './disposal.js';
import { failWithLoaded, loadReason } from './failure.js';
import { kernel } from './kernel.js';
import { read } from './memory.js';

/** Cleaning up must not throw. If the reason cannot be copied its message is, and in a full heap nothing. */
function failAnyhow(channel: number, serial: number, reason: unknown): void {
  try {
    try {
      loadReason(reason);
    } catch {
      loadReason(new Error(String((reason as Error | undefined)?.message ?? reason)));
    }
  } catch {
    // The channel fails without a reason of its own.
  }
  failWithLoaded(channel, serial);
}

/**
 * Runs `drop`. Each Sender that it drops fails its channel with `reason`, if that has `failOnError`. That goes for a
 * Sender in a message that is discarded too, such as the one for the reply to a request that nobody will now read.
 */
export function failingSenders(reason: unknown, drop: () => void): void {
  const outer = watchSenderDrops((channel) => {
    if (read(channel + CHANNEL_FAILS_ON_ERROR) !== 0) failAnyhow(channel, read(channel + CHANNEL_SERIAL), reason);
  });
  try {
    drop();
  } finally {
    watchSenderDrops(outer);
  }
}

/** A send that waits counts as a Sender. So if a dead thread's `entry` is one, its channel fails in the same way. */
export function failIfSending(entry: number, reason: unknown): void {
  const channel = kernel.observe(entry + ENTRY_CHANNEL);
  if (channel === 0 || read(entry + ENTRY_QUEUE) !== CHANNEL_SENDER_QUEUE) return;
  const serial = kernel.observe(channel + CHANNEL_SERIAL);
  const failsOnError = kernel.observe(channel + CHANNEL_FAILS_ON_ERROR) !== 0;
  // While the entry is in the queue, the record is not reused.
  if (failsOnError && kernel.observe(entry + ENTRY_CHANNEL) === channel) failAnyhow(channel, serial, reason);
}
