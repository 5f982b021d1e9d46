import { SluiceError } from '../errors.js';
import { resourceOf } from '../heap/cells.js';
import { dropDescriptor } from '../heap/disposal.js';
import { failingSenders } from '../heap/fail-on-error.js';
import { hasLeft } from '../heap/kernel.js';
import { assertOwned, moveBack, moveOut, Resource } from '../resource.js';
import { pollSoon } from '../waiting/reactor.js';
import { type Guard, guardFor, releaseGuard } from './finalization.js';

/** A resource with one owner. In a message it moves, and this object can no longer be used. */
export abstract class OwnedResource extends Resource {
  /** @internal Its record in the heap, or 0 once it has moved or been dropped. */
  descriptor = 0;
  /** @internal */
  hasMoved = false;
  /** @internal */
  private guard: Guard | undefined = undefined;

  /** @internal The rest of the sentence "This …", for one that cannot be used. */
  abstract explainLoss(): string;

  /** @internal */
  override [assertOwned](): void {
    if (this.descriptor !== 0) return;
    throw new SluiceError(this.hasMoved ? 'ERR_SLUICE_MOVED' : 'ERR_SLUICE_DROPPED', `This ${this.explainLoss()}`);
  }

  /** @internal */
  override [moveOut](): number {
    this[assertOwned]();
    this.hasMoved = true;
    return this.disown();
  }

  /** @internal */
  override [moveBack](descriptor: number): void {
    this.hasMoved = false;
    this.own(descriptor);
  }

  /** @internal */
  own(descriptor: number): this {
    this.descriptor = descriptor;
    this.guard = guardFor(descriptor);
    return this;
  }

  /** @internal */
  disown(): number {
    const { descriptor } = this;
    this.descriptor = 0;
    releaseGuard(this.guard);
    this.guard = undefined;
    return descriptor;
  }

  /** @internal */
  giveUp(): void {
    if (this.descriptor === 0 || hasLeft) return;
    dropDescriptor(this.disown());
    pollSoon();
  }
}

/**
 * Moves a resource into a new object. Unlike a ticket, it belongs to this thread throughout, so it is dropped if the
 * thread is killed.
 */
export function takeOver<T extends Resource>(resource: T): T {
  return resourceOf(resource[moveOut]()) as T;
}

/** As `dropResources`, for an owner that went wrong: channels with `failOnError` that lose a Sender fail first. */
export function failResources(resources: readonly Resource[], reason: unknown): void {
  failingSenders(reason, () => dropResources(resources));
}

/** Gives up those of these that this thread still owns. */
export function dropResources(resources: readonly Resource[]): void {
  for (const resource of resources) if (resource instanceof OwnedResource) resource.giveUp();
}
