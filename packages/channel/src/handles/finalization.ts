// Drops the descriptors whose objects were lost to the garbage collector.
import { nextTurn, warn } from '#platform';
import { DESCRIPTOR_NAMES, siteOf } from '../diagnostics/stall.js';
import {
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_WATCHER_QUEUE,
  DESCRIPTOR_CHANNEL,
  KIND,
} from '../generated/layout.js';
import { dropDescriptor } from '../heap/disposal.js';
import { hasLeft } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { infoOf } from '../heap/opening.js';
import { pollSoon } from '../waiting/reactor.js';

const QUEUES = [CHANNEL_RECEIVER_QUEUE, CHANNEL_SENDER_QUEUE, CHANNEL_WATCHER_QUEUE];
const MOST_SPARES = 1024;

/** What the registry keeps of a guard. */
interface HeldValue {
  descriptor: number;
}

/**
 * The object that is registered for finalization in place of a resource. Only the resource refers to it, so the two are
 * collected together. A guard can serve the next resource without another call of the registry, which costs more than
 * making a handle does, and more with every entry that it has.
 */
export interface Guard {
  readonly held: HeldValue;
}

export function label(kind: string, name: string | undefined): string {
  return name === undefined ? kind : `${kind} (${JSON.stringify(name)})`;
}

function warnIfAwaited(descriptor: number): void {
  const kind = DESCRIPTOR_NAMES[read(descriptor + KIND)];
  const channel = read(descriptor + DESCRIPTOR_CHANNEL);
  if (kind === undefined || QUEUES.every((queue) => read(channel + queue) === 0)) return;
  warn(
    `The garbage collector dropped a ${label(kind, infoOf(channel)?.name)} while a call was waiting${siteOf(descriptor)}. Keep it reachable for as long as it is needed, and then ${kind === 'Permit' ? 'release' : 'drop'}() it yourself.`,
  );
}

const lost: number[] = [];

function dropLost(): void {
  if (hasLeft) return;
  for (const descriptor of lost.splice(0)) {
    warnIfAwaited(descriptor);
    dropDescriptor(descriptor);
  }
  pollSoon();
}

// A finalizer must leave the heap alone. Node may still run one in a thread that it has terminated, perhaps in the
// middle of a call or of its own cleaning up. Such a thread gets no further turn.
const registry = new FinalizationRegistry<HeldValue>(({ descriptor }) => {
  if (descriptor !== 0 && lost.push(descriptor) === 1) nextTurn(dropLost);
});

const spares: Guard[] = [];

function newGuard(): Guard {
  const guard = { held: { descriptor: 0 } };
  registry.register(guard, guard.held, guard);
  return guard;
}

/** The descriptor is dropped if the guard is lost. */
export function guardFor(descriptor: number): Guard {
  const guard = spares.pop() ?? newGuard();
  guard.held.descriptor = descriptor;
  return guard;
}

/** Undoes `guardFor`. The caller must forget the guard, or it would keep that of another descriptor alive. */
export function releaseGuard(guard: Guard | undefined): void {
  if (guard === undefined) return;
  guard.held.descriptor = 0;
  if (spares.length < MOST_SPARES) spares.push(guard);
  else registry.unregister(guard);
}
