import { SluiceError } from '../errors.js';
import { arrive } from '../heap/cells.js';
import { dropHolding } from '../heap/disposal.js';
import { hasLeft } from '../heap/kernel.js';
import { assertOwned, comeBack, depart, Resource } from '../resource.js';
import { answerSoon } from '../waiting/doorbell.js';
import { type Guard, guardFor, relieve } from './safety-net.js';

/** Resource with one owner: it moves when it travels. */
export abstract class Possession extends Resource {
  /** @internal Its record in the heap, or 0 once it has moved or been dropped. */
  holding = 0;
  /** @internal */
  hasMoved = false;
  /** @internal */
  private guard: Guard | undefined = undefined;

  /** @internal The rest of the sentence "This …", for one that cannot be used. */
  abstract explainLoss(): string;

  /** @internal */
  override [assertOwned](): void {
    if (this.holding !== 0) return;
    throw new SluiceError(this.hasMoved ? 'ERR_SLUICE_MOVED' : 'ERR_SLUICE_DROPPED', `This ${this.explainLoss()}`);
  }

  /** @internal */
  override [depart](): number {
    this[assertOwned]();
    this.hasMoved = true;
    return this.disown();
  }

  /** @internal */
  override [comeBack](holding: number): void {
    this.hasMoved = false;
    this.own(holding);
  }

  /** @internal */
  own(holding: number): this {
    this.holding = holding;
    this.guard = guardFor(holding);
    return this;
  }

  /** @internal */
  disown(): number {
    const { holding } = this;
    this.holding = 0;
    relieve(this.guard);
    this.guard = undefined;
    return holding;
  }

  /** @internal */
  giveUp(): void {
    if (this.holding === 0 || hasLeft) return;
    dropHolding(this.disown());
    answerSoon();
  }
}

/** Moves it into a new object. Unlike a ticket, it belongs to this thread throughout, so a kill cannot strand it. */
export function takeOver<T extends Resource>(item: T): T {
  return arrive(item[depart]()) as T;
}

/** Gives up those of these that this thread still owns. */
export function dropResources(resources: readonly Resource[]): void {
  for (const item of resources) if (item instanceof Possession) item.giveUp();
}
