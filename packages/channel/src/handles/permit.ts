// Permits, and the operation that asks for one.
import { noteSite } from '../diagnostics/stall.js';
import { CLOSED } from '../errors.js';
import {
  BLOCKED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SERIAL,
  HOLDING_PERMITS,
  LINK_PERMIT,
  OK,
  PERMIT_KIND,
} from '../generated/layout.js';
import { arrivals } from '../heap/cells.js';
import { kernel } from '../heap/kernel.js';
import { read, write } from '../heap/memory.js';
import { persist } from '../heap/retry.js';
import { holdings } from '../heap/shelves.js';
import { Ok } from '../result.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import { Possession } from './possession.js';

/** What a {@link Semaphore} grants. It moves like a handle, and is released when the thread that owns it ends. */
export class Permit extends Possession implements Disposable {
  private constructor() {
    super();
  }

  /** @internal */
  static of(holding: number): Permit {
    return new Permit().own(holding);
  }

  /** Gives the permits back, unless that has been done or this has moved. */
  release(): void {
    this.giveUp();
  }

  /** `release()`, for `using`. */
  [Symbol.dispose](): void {
    this.release();
  }

  /** @internal */
  override explainLoss(): string {
    return this.hasMoved
      ? 'Permit was moved into a message or a job. Whoever gets it there releases it.'
      : 'Permit was released. Acquire another.';
  }
}

arrivals[PERMIT_KIND] = Permit.of;

export class Acquiring extends Operation {
  /** Becomes the permit. */
  private blank: number = holdings.take();
  /** The semaphore's object, which must outlive the wait. */
  readonly keeper: object;
  private readonly site: string | undefined;

  constructor(keeper: object, semaphore: number, permits: number, site: string | undefined) {
    super(semaphore, read(semaphore + CHANNEL_SERIAL), CHANNEL_RECEIVER_QUEUE);
    this.keeper = keeper;
    this.site = site;
    write(this.blank + HOLDING_PERMITS, permits);
  }

  attempt(): Outcome | undefined {
    const status = persist(() => kernel.acquire(this.channel, this.blank));
    return status === BLOCKED ? undefined : this.served(status);
  }

  served(status: number): Outcome {
    if (status !== OK) return CLOSED;
    const holding = this.blank;
    this.blank = 0;
    noteSite(holding, this.site);
    return new Ok(Permit.of(holding));
  }

  override prepare(): number {
    write(super.prepare() + LINK_PERMIT, this.blank);
    return this.link;
  }

  override release(): void {
    if (this.blank !== 0) holdings.give(this.blank);
    this.blank = 0;
    super.release();
  }
}
