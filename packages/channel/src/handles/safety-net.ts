// Drops the holdings whose objects were lost to the garbage collector.
import { nextTurn, warn } from '#platform';
import { HOLDING_NAMES, siteOf } from '../diagnostics/stall.js';
import {
  CHANNEL_RECEIVER_QUEUE,
  CHANNEL_SENDER_QUEUE,
  CHANNEL_WATCHER_QUEUE,
  HOLDING_CHANNEL,
  KIND,
} from '../generated/layout.js';
import { dropHolding } from '../heap/disposal.js';
import { hasLeft } from '../heap/kernel.js';
import { read } from '../heap/memory.js';
import { infoOf } from '../heap/opening.js';
import { answerSoon } from '../waiting/doorbell.js';

const QUEUES = [CHANNEL_RECEIVER_QUEUE, CHANNEL_SENDER_QUEUE, CHANNEL_WATCHER_QUEUE];
const MOST_SPARES = 1024;

/** What the registry keeps of a guard. */
interface Charge {
  holding: number;
}

/**
 * Only its owner refers to a guard, so the two are collected together. Unlike the owner it can be used again without a
 * call of the registry, which costs more than a handle does, and more with every one that is alive.
 */
export interface Guard {
  readonly charge: Charge;
}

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

const lost: number[] = [];

function dropLost(): void {
  if (hasLeft) return;
  for (const holding of lost.splice(0)) {
    warnIfAwaited(holding);
    dropHolding(holding);
  }
  answerSoon();
}

// A finalizer must leave the heap alone. Node may still run one in a thread that it has terminated, perhaps in the
// middle of a call or of its own cleaning up. Such a thread gets no further turn.
const registry = new FinalizationRegistry<Charge>(({ holding }) => {
  if (holding !== 0 && lost.push(holding) === 1) nextTurn(dropLost);
});

const spares: Guard[] = [];

function newGuard(): Guard {
  const guard = { charge: { holding: 0 } };
  registry.register(guard, guard.charge, guard);
  return guard;
}

/** The holding is dropped if the guard is lost. */
export function guardFor(holding: number): Guard {
  const guard = spares.pop() ?? newGuard();
  guard.charge.holding = holding;
  return guard;
}

/** Undoes `guardFor`. The caller must forget the guard, or it would keep that of another holding alive. */
export function relieve(guard: Guard | undefined): void {
  if (guard === undefined) return;
  guard.charge.holding = 0;
  if (spares.length < MOST_SPARES) spares.push(guard);
  else registry.unregister(guard);
}
