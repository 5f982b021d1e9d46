import type { Thread } from './thread.js';
import { borrow, giveBack } from './warm.js';

/** The threads of one run. Its segments reserve places while it is put together; then all are borrowed at once. */
export class Lease {
  readonly #sharedCount: number;
  readonly #isLean: boolean;
  /** The places of the threads that segments share. */
  readonly #shared: number[] = [];
  #turn = 0;
  #count = 0;
  readonly #users: ((threads: Thread[]) => void)[] = [];
  #threads: Thread[] = [];
  #withdraw: (() => void) | undefined;

  constructor(sharedCount: number, isLean: boolean) {
    this.#isLean = isLean;
    this.#sharedCount = sharedCount;
  }

  /** `receive` will get `count` threads: its own, or shared ones in rotation, so that narrow segments do not pile up. */
  reserve(count: number, isOwn: boolean, receive: (threads: Thread[]) => void): void {
    const places = Array.from({ length: count }, () => {
      if (isOwn) return this.#count++;
      const turn = this.#turn++ % this.#sharedCount;
      this.#shared[turn] ??= this.#count++;
      return this.#shared[turn];
    });
    this.#users.push((threads) => receive(places.map((place) => threads[place])));
  }

  start(refuse: (cause: unknown) => void): void {
    if (this.#count === 0) return;
    const receive = (threads: Thread[]): void => {
      this.#threads = threads;
      for (const user of this.#users) user(threads);
    };
    this.#withdraw = borrow(this.#count, this.#isLean, receive, refuse);
  }

  /** Kills the threads on which a task is still running, and gives the others back. */
  async end(): Promise<void> {
    this.#withdraw?.();
    if (this.#threads.length === 0) return;
    await Promise.all(this.#threads.filter((thread) => thread.isOccupied).map((thread) => thread.kill()));
    giveBack(this.#threads);
  }
}
