import type { Transferable } from 'node:worker_threads';
import { crashCause, type RawThread, startThread } from '@sluice/pool/internal';
import { createBoard, NUDGE } from '../station/board.js';
import type { Notice, Order } from '../worker/letters.js';
import { workerProgram } from '../worker-program.js';

/**
 * The block of text at hand survives each collection, so V8 would go on doubling the young generation of a thread
 * that reads lines: by 25 MB over a gigabyte. Other threads have no such limit, as it slows large tasks by a third.
 */
const LEAN_YOUNG_MB = 12;

/** A crew's view of its station on one thread. */
export interface Tenant {
  onNotice(notice: Notice): void;
  onDeath(cause: unknown): void;
}

/** A worker that runs pipelines. It keeps no process alive: a crew does, while it has work out. */
export class Thread {
  readonly board = createBoard();
  /** Set once the thread is dead. */
  death: { cause: unknown } | undefined;
  readonly #raw: RawThread<Notice & { crew: number }, Order>;
  readonly #tenants = new Map<number, Tenant>();

  constructor(readonly isLean: boolean) {
    const limits = isLean ? { resourceLimits: { maxYoungGenerationSizeMb: LEAN_YOUNG_MB } } : {};
    this.#raw = startThread(workerProgram(), this.board, { name: 'sluice pipeline', ...limits });
    this.#raw.keepAlive(false);
    this.#raw.mailbox.onMessage = (notice) => {
      const tenant = this.#tenants.get(notice.crew);
      if (notice.kind === 'closed') this.#tenants.delete(notice.crew);
      tenant?.onNotice(notice);
    };
    void this.#raw.exited.then((exit) => {
      this.death = { cause: crashCause(exit) };
      for (const tenant of this.#tenants.values()) tenant.onDeath(this.death.cause);
      this.#tenants.clear();
    });
  }

  /** Whether a station on this thread has not closed yet. */
  get isOccupied(): boolean {
    return this.#tenants.size > 0;
  }

  admit(crew: number, tenant: Tenant): void {
    this.#tenants.set(crew, tenant);
  }

  post(order: Order, transfers?: Transferable[]): void {
    this.#raw.mailbox.post(order, transfers);
  }

  /** Delivers the notices that have arrived, now. */
  drain(): void {
    this.#raw.mailbox.drain();
  }

  /** Makes the thread look up from its loop after the item that it is on. */
  nudge(): void {
    Atomics.add(this.board, NUDGE, 1);
  }

  async kill(): Promise<void> {
    this.#raw.keepAlive(true);
    await this.#raw.kill();
  }
}
