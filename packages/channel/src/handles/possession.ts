import { warn } from '#platform';
import { assertOwned, Cargo, comeBack, depart } from '../cargo.js';
import { HOLDING_NAMES, siteOf } from '../diagnostics/stall.js';
import { SluiceError } from '../errors.js';
import {
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_WATCHER_QUEUE,
  HOLDING_CHANNEL,
  KIND,
} from '../generated/layout.js';
import { arrive } from '../heap/cells.js';
import { dropHolding } from '../heap/disposal.js';
import { hasLeft } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { infoOf } from '../heap/opening.js';
import { answerSoon } from '../waiting/doorbell.js';

const QUEUES = [CHANNEL_RECEIVER_QUEUE, CHANNEL_SENDER_QUEUE, CHANNEL_WATCHER_QUEUE];

export function label(kind: string, name: string | undefined): string {
  return name === undefined ? kind : `${kind} (${JSON.stringify(name)})`;
}

function warnIfAwaited(holding: number): void {
  const kind = HOLDING_NAMES[read(holding + KIND)];
  const channel = read(holding + HOLDING_CHANNEL);
  if (kind === undefined || QUEUES.every((queue) => read(channel + queue) === 0)) return;
  warn(
    `The garbage collector dropped a ${label(kind, infoOf(channel)?.name)} while a call was waiting${siteOf(holding)}. Keep it reachable for as long as it is needed, and then ${kind === 'Permit' ? 'release' : 'drop'}() it yourself.`,
  );
}

/** Drops the holdings whose objects were lost. */
export const safetyNet: FinalizationRegistry<number> = new FinalizationRegistry((holding) => {
  if (hasLeft) return;
  warnIfAwaited(holding);
  dropHolding(holding);
  answerSoon();
});

/** Cargo with one owner: it moves when it travels. */
export abstract class Possession extends Cargo {
  /** @internal Its record in the heap, or 0 once it has moved or been dropped. */
  holding = 0;
  /** @internal */
  hasMoved = false;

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
    safetyNet.register(this, holding, this);
    return this;
  }

  /** @internal */
  disown(): number {
    const { holding } = this;
    this.holding = 0;
    safetyNet.unregister(this);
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
export function takeOver<T extends Cargo>(item: T): T {
  return arrive(item[depart]()) as T;
}

/** Gives up those of these that this thread still owns. */
export function dropCargo(cargo: readonly Cargo[]): void {
  for (const item of cargo) if (item instanceof Possession) item.giveUp();
}
