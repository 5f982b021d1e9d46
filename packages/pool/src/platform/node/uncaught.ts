import { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';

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
      if (process.listenerCount('uncaughtException') > 0) return;
      if (origin === undefined) {
        // Node 22 reports a worker's error a second time, outside the call that threw it.
        if (this.#lastStray.includes(error)) process.once('uncaughtException', () => {});
      } else if (isStray(origin)) {
        this.#lastStray = [error];
        process.once('uncaughtException', onStray);
      }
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
