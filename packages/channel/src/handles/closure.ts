// A channel's closing, as something to wait for.
import { CLOSED } from '../errors.js';
import { CHANNEL_WATCHER_QUEUE } from '../generated/layout.js';
import { hasClosed } from '../heap/opening.js';
import { BackgroundWait } from '../waiting/async-wait.js';
import { Contest } from '../waiting/contest.js';
import { UNLIMITED } from '../waiting/limits.js';
import { Operation, type Outcome } from '../waiting/operation.js';

export class Closure extends Operation {
  constructor(channel: number, serial: number) {
    super(channel, serial, CHANNEL_WATCHER_QUEUE);
  }

  attempt(): Outcome | undefined {
    return hasClosed(this.channel, this.serial) ? CLOSED : undefined;
  }

  served(): Outcome {
    return CLOSED;
  }
}

/** One for each open channel, however many handles ask, so that asking leaves nothing behind. */
const watched = new Map<unknown, { closure: Operation; signal: AbortSignal; waiting: BackgroundWait }>();

export function abortSignalFor(channel: unknown, closure: Operation): AbortSignal {
  const known = watched.get(channel);
  // It may have closed since the event loop last turned, and its record may even be another channel's by now.
  if (known?.closure.attempt()) known.waiting.wake();
  if (known !== undefined && known.closure.serial === closure.serial) return known.signal;

  const controller = new AbortController();
  const abort = (): void => {
    watched.delete(channel);
    controller.abort(new DOMException('The channel is closed.', 'AbortError'));
  };
  const fail = (error: unknown): never => {
    watched.delete(channel);
    throw error;
  };
  if (closure.attempt()) abort();
  else {
    const waiting = new BackgroundWait(new Contest([closure], UNLIMITED), abort, fail);
    watched.set(channel, { closure, signal: controller.signal, waiting });
    waiting.start();
  }
  return controller.signal;
}
