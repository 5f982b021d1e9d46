// The commonest select, over a few receivers of which one is ready, needs no Operation and no Selection. It is in this
// package because V8 treats a class as a constant only in the bundle that defines it.
import { kernel } from '../heap/kernel.js';
import { Ok } from '../result.js';
import type { Outcome } from '../waiting/operation.js';
import { Receiver } from './receiver.js';

const MOST_ARMS = 12;

let seed = (Math.random() * 2 ** 30) | 1;

/** A whole number below `limit`, by xorshift: `Math.random` costs as much as a receive. */
function randomBelow(limit: number): number {
  seed ^= seed << 13;
  seed ^= seed >>> 17;
  seed ^= seed << 5;
  return ((seed >>> 8) * limit) >> 24;
}

/** As the receiver's `attempt`, but an empty channel costs a glance and not a lock. A rival's receive can fool it. */
function attemptIfLikely(receiver: Receiver<unknown>): Outcome | undefined {
  const number = receiver.fetchNumber();
  if (!Number.isNaN(number)) return new Ok(number);
  return receiver.descriptor > 0 && kernel.mayReceive(receiver.channel) === 0 ? undefined : receiver.attempt();
}

/** As a shutdown channel is, nearly always. Leaving it out spares the draw, whose branch no processor can predict. */
function isIdleRendezvous({ capacity, descriptor, channel }: Receiver<unknown>): boolean {
  return capacity === 0 && descriptor > 0 && kernel.mayReceive(channel) === 0;
}

/** What a select over these arms returns, or undefined if that takes more than a receive. `keys` are their names. */
export function receiveFromAny(arms: readonly unknown[], keys: string[] | undefined, biased: boolean): unknown {
  if (arms.length > MOST_ARMS) return undefined;
  let untried = 0;
  for (let i = 0; i < arms.length; i++) {
    const arm = arms[i];
    if (arm instanceof Receiver && arm.descriptor !== 0) {
      if (!isIdleRendezvous(arm)) untried |= 1 << i;
    } else if (arm !== undefined && arm !== null && arm !== false) return undefined;
  }
  for (let turn = 0; untried !== 0; turn++) {
    const isLast = (untried & (untried - 1)) === 0;
    const i = isLast ? 31 - Math.clz32(untried) : biased ? turn : randomBelow(arms.length);
    if ((untried & (1 << i)) === 0) continue;
    untried ^= 1 << i;
    const receiver = arms[i] as Receiver<unknown>;
    const result = biased ? receiver.attempt() : attemptIfLikely(receiver);
    if (result !== undefined) return { arm: keys === undefined ? i : keys[i], result };
  }
  return undefined;
}
