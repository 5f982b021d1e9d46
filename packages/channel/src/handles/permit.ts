// Permits, and the operation that asks for one.
import { recordSite } from '../diagnostics/stall.js';
import { CLOSED } from '../errors.js';
import {
  BLOCKED,
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SERIAL,
  DESCRIPTOR_PERMITS,
  ENTRY_PERMIT,
  OK,
  PERMIT_KIND,
} from '../generated/layout.js';
import { resourceFactories } from '../heap/cells.js';
import { kernel } from '../heap/kernel.js';
import { read, write } from '../heap/memory.js';
import { descriptors } from '../heap/records.js';
import { retryStep } from '../heap/retry.js';
import { Ok } from '../result.js';
import { Operation, type Outcome } from '../waiting/operation.js';
import { OwnedResource } from './owned-resource.js';

/** What a {@link Semaphore} grants. It moves like a handle, and is released when the thread that owns it ends. */
export class Permit extends OwnedResource implements Disposable {
  private constructor() {
    super();
  }

  /** @internal */
  static of(descriptor: number): Permit {
    return new Permit().own(descriptor);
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

resourceFactories[PERMIT_KIND] = Permit.of;

export class Acquiring extends Operation {
  /** Becomes the permit. */
  private blank: number = descriptors.take();
  /** The semaphore's object, which must outlive the wait. */
  readonly holder: object;
  private readonly site: string | undefined;

  constructor(holder: object, semaphore: number, permits: number, site: string | undefined) {
    super(semaphore, read(semaphore + CHANNEL_SERIAL), CHANNEL_RECEIVER_QUEUE);
    this.holder = holder;
    this.site = site;
    write(this.blank + DESCRIPTOR_PERMITS, permits);
  }

  attempt(): Outcome | undefined {
    const status = retryStep(() => kernel.acquire(this.channel, this.blank));
    return status === BLOCKED ? undefined : this.served(status);
  }

  served(status: number): Outcome {
    if (status !== OK) return CLOSED;
    const descriptor = this.blank;
    this.blank = 0;
    recordSite(descriptor, this.site);
    return new Ok(Permit.of(descriptor));
  }

  override prepare(): number {
    write(super.prepare() + ENTRY_PERMIT, this.blank);
    return this.entry;
  }

  override release(): void {
    if (this.blank !== 0) descriptors.give(this.blank);
    this.blank = 0;
    super.release();
  }
}
