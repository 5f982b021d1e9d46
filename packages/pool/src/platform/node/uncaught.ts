import { AsyncLocalStorage } from 'node:async_hooks';

/** Traces an uncaught error to the call that started the timer or promise which threw it. */
export class Origins {
  readonly #storage = new AsyncLocalStorage<unknown>();

  /** An error whose origin `isStray` goes to `onStray`, and does not end the thread. */
  constructor(isStray: (origin: unknown) => boolean, onStray: (error: unknown) => void) {
    // A handler that stayed would have to rethrow all other errors, and the thread would then skip its `exit` event.
    process.on('uncaughtExceptionMonitor', () => {
      const origin = this.#storage.getStore();
      if (origin === undefined || !isStray(origin) || process.listenerCount('uncaughtException') > 0) return;
      process.once('uncaughtException', onStray);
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
