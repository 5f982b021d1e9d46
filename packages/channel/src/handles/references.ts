// Semaphores and timers need no `drop()`, and finalizers never run in a thread that only blocks. So a thread keeps
// one reference to each, however often it receives it.

import { HOLDING_CHANNEL, KIND, REFERENCE_KIND } from '../generated/layout.js';
import { arrivals } from '../heap/cells.js';
import { dropHolding } from '../heap/disposal.js';
import { read } from '../heap/memory.js';
import type { Resource } from '../resource.js';
import { type Guard, guardFor, relieve } from './safety-net.js';

/** By the kind of the channel record, what makes an object of a reference to it. */
export const referenceArrivals: ((holding: number) => Resource)[] = [];

arrivals[REFERENCE_KIND] = (holding) => referenceArrivals[read(read(holding + HOLDING_CHANNEL) + KIND)](holding);

const keepers = new Map<number, WeakRef<object>>();
const guards = new WeakMap<object, Guard>();
const forgetter = new FinalizationRegistry<number>((channel) => {
  if (keepers.get(channel)?.deref() === undefined) keepers.delete(channel);
});

/** Makes `keeper` this thread's object for the reference, which lasts as long as it does. */
export function keep(keeper: object, holding: number): void {
  const channel = read(holding + HOLDING_CHANNEL);
  keepers.set(channel, new WeakRef(keeper));
  guards.set(keeper, guardFor(holding));
  forgetter.register(keeper, channel, keeper);
}

/** Undoes `keep`, and gives the reference up. */
export function letGo(keeper: object, holding: number): void {
  keepers.delete(read(holding + HOLDING_CHANNEL));
  relieve(guards.get(keeper));
  guards.delete(keeper);
  forgetter.unregister(keeper);
  dropHolding(holding);
}

/** This thread's object for a reference that has arrived, if it has one. The reference is then given up. */
export function keeperOf<T extends object>(holding: number): T | undefined {
  const keeper = keepers.get(read(holding + HOLDING_CHANNEL))?.deref();
  if (keeper !== undefined) dropHolding(holding);
  return keeper as T | undefined;
}
