// Small ways to wait within one thread.
import { now, startTimer } from '@sluice/channel/internal';

/** Lets one caller wait for something that another will do. A `notify` that nobody waits for is lost. */
export class Condition {
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  notify(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}

/** Waits for `work`, but for `ms` at most. */
export function within(ms: number, work: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const stopTimer = startTimer(now() + ms, () => resolve(undefined));
    work.finally(stopTimer).then(resolve, reject);
  });
}
