import type { EventEmitter } from 'node:events';
import { AsyncLocalStorage } from './builtins.js';

/** Traces an uncaught error to the call that started the timer or promise which threw it. */
export class Origins {
  readonly #storage = new AsyncLocalStorage<unknown>();
  #lastStray: unknown[] = [];

  /** An error whose origin `isStray` goes to `onStray`, and does not end the thread. */
  constructor(isStray: (origin: unknown) => boolean, onStray: (error: unknown) => void) {
    // A handler that stayed would have to rethrow all other errors, and the thread would then skip its `exit` event.
    // This comes before the other monitors, so that they see that the error will be handled.
    (process as EventEmitter).prependListener('uncaughtExceptionMonitor', (error: unknown) => {
      const origin = this.#storage.getStore();
      // Node 22 and 24 report a worker's error twice, and 22 has lost its origin by the second time.
      const isRepeat = this.#lastStray.includes(error);
      if (!(origin === undefined ? isRepeat : isStray(origin)) || process.listenerCount('uncaughtException') > 0)
        return;
      this.#lastStray = [error];
      process.once('uncaughtException', isRepeat ? () => {} : onStray);
    });
  }

  run<T>(origin: unknown, body: () => T): T {
    return this.#storage.run(origin, body);
  }

  /** Stops tracing until the next `run`. Before Node 24, tracing slows down every promise of the thread. */
  pause(): void {
    this.#storage.disable();
  }
}
