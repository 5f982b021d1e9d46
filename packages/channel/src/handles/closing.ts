// A channel's closing, as something to wait for.

import { CHANNEL_WATCHER_QUEUE } from '../generated/layout.js';
import { closedOutcome } from '../heap/failure.js';
import { hasClosed } from '../heap/opening.js';
import { BackgroundWait } from '../waiting/async-wait.js';
import { UNLIMITED } from '../waiting/limits.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import { Selection } from '../waiting/selection.js';

export class Closing extends Operation {
  constructor(channel: number, serial: number) {
    super(channel, serial, CHANNEL_WATCHER_QUEUE);
  }

  attempt(): Outcome | undefined {
    return hasClosed(this.channel, this.serial) ? this.served() : undefined;
  }

  served(): Outcome {
    return closedOutcome(this.channel, this.serial);
  }
}

/** One for each open channel, however many handles ask, so that asking leaves nothing behind. */
const watched = new Map<unknown, { closing: Operation; signal: AbortSignal; waiting: BackgroundWait }>();

export function abortSignalFor(channel: unknown, closing: Operation): AbortSignal {
  const known = watched.get(channel);
  // It may have closed since the event loop last turned, and its record may even be another channel's by now.
  if (known?.closing.attempt()) known.waiting.wake();
  if (known !== undefined && known.closing.serial === closing.serial) return known.signal;

  const controller = new AbortController();
  const abort = ({ val }: Outcome): void => {
    watched.delete(channel);
    const error = val as Error;
    controller.abort('cause' in error ? error.cause : new DOMException(error.message, 'AbortError'));
  };
  const fail = (error: unknown): never => {
    watched.delete(channel);
    throw error;
  };
  const closed = closing.attempt();
  if (closed !== undefined) abort(closed);
  else {
    const waiting = new BackgroundWait(new Selection([closing], UNLIMITED), ({ outcome }) => abort(outcome), fail);
    watched.set(channel, { closing, signal: controller.signal, waiting });
    waiting.start();
  }
  return controller.signal;
}
