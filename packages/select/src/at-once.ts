// The commonest select, over a few receivers of which one is ready, needs no operations and no contest.
import { Receiver } from '@sluice/channel';
import { attemptReceive, isUsable } from '@sluice/channel/internal';
import { type Arms, isOff, keysOf } from './arms.js';

const MOST_ARMS = 12;

let seed = (Math.random() * 2 ** 30) | 1;

/** A whole number below `limit`, by xorshift: `Math.random` costs as much as a receive. */
function randomBelow(limit: number): number {
  seed ^= seed << 13;
  seed ^= seed >>> 17;
  seed ^= seed << 5;
  return ((seed >>> 8) * limit) >> 24;
}

function receiveFromAny(arms: readonly unknown[], keys: string[] | undefined, biased: boolean): unknown {
  if (arms.length > MOST_ARMS) return undefined;
  let untried = 0;
  for (let i = 0; i < arms.length; i++) {
    const arm = arms[i];
    if (arm instanceof Receiver && isUsable(arm)) untried |= 1 << i;
    else if (!isOff(arm)) return undefined;
  }
  for (let turn = 0; untried !== 0; turn++) {
    const i = biased ? turn : randomBelow(arms.length);
    if ((untried & (1 << i)) === 0) continue;
    untried ^= 1 << i;
    const result = attemptReceive(arms[i] as Receiver<unknown>);
    if (result !== undefined) return { arm: keys === undefined ? i : keys[i], result };
  }
  return undefined;
}

/** What the select returns, or undefined if that takes more than this. */
export function selectAtOnce(arms: Arms, biased: boolean): unknown {
  if (Array.isArray(arms)) return receiveFromAny(arms, undefined, biased);
  const keys = keysOf(arms);
  const named = arms as Record<string, unknown>;
  return receiveFromAny(
    keys.map((key) => named[key]),
    keys,
    biased,
  );
}
