// Semaphores and timers need no `drop()`, and finalizers never run in a thread that only blocks. So a thread keeps
// one reference to each, however often it receives it.

import { DESCRIPTOR_CHANNEL, KIND, REFERENCE_KIND } from '../generated/layout.js';
import { resourceFactories } from '../heap/cells.js';
import { dropDescriptor } from '../heap/disposal.js';
import { read } from '../heap/memory.js';
import type { Resource } from '../resource.js';
import { type Guard, guardFor, releaseGuard } from './finalization.js';

/** By the kind of the channel record, what makes an object of a reference to it. */
export const referenceFactories: ((descriptor: number) => Resource)[] = [];

resourceFactories[REFERENCE_KIND] = (descriptor) =>
  referenceFactories[read(read(descriptor + DESCRIPTOR_CHANNEL) + KIND)](descriptor);

const holders = new Map<number, WeakRef<object>>();
const guards = new WeakMap<object, Guard>();
const forgetter = new FinalizationRegistry<number>((channel) => {
  if (holders.get(channel)?.deref() === undefined) holders.delete(channel);
});

/** Makes `holder` this thread's object for the reference, which lasts as long as it does. */
export function keep(holder: object, descriptor: number): void {
  const channel = read(descriptor + DESCRIPTOR_CHANNEL);
  holders.set(channel, new WeakRef(holder));
  guards.set(holder, guardFor(descriptor));
  forgetter.register(holder, channel, holder);
}

/** Undoes `keep`, and gives the reference up. */
export function releaseReference(holder: object, descriptor: number): void {
  holders.delete(read(descriptor + DESCRIPTOR_CHANNEL));
  releaseGuard(guards.get(holder));
  guards.delete(holder);
  forgetter.unregister(holder);
  dropDescriptor(descriptor);
}

/** This thread's object for a reference that has arrived, if it has one. The reference is then given up. */
export function holderOf<T extends object>(descriptor: number): T | undefined {
  const holder = holders.get(read(descriptor + DESCRIPTOR_CHANNEL))?.deref();
  if (holder !== undefined) dropDescriptor(descriptor);
  return holder as T | undefined;
}
