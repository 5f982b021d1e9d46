// A select tries its arms one after another, and other threads work meanwhile. So all its attempts can fail although
// at every moment some arm was ready. Before it says that none was, it shows that here.
import { now } from '#platform';
import { FIRST_VERSION, READY } from '../generated/layout.js';
import { kernel } from '../heap/kernel.js';
import { recover } from '../heap/retry.js';
import type { Operation } from './operation.js';

/** The sum of the versions of the operations' channels, or NaN if one may be ready. */
function versionOf(operations: readonly Operation[]): number {
  let sum = 0;
  for (const operation of operations) {
    if (!operation.needsProbe()) continue;
    for (let collisions = 0; ; ) {
      const answer = kernel.probe(operation.channel, operation.serial, operation.queue);
      if (answer === READY) return Number.NaN;
      if (answer >= FIRST_VERSION) {
        sum += answer;
        break;
      }
      collisions = recover(answer, collisions);
    }
  }
  return sum;
}

/**
 * True if at some moment during this call none of these operations, which have all just failed, was ready. Versions only
 * grow, so if two sums agree then no channel was ready in between. The clock is read in between too, after the due
 * times, which only grow as well.
 */
export function wasNoneReady(operations: readonly Operation[]): boolean {
  if (operations.length < 2) return true;
  const version = versionOf(operations);
  let dueAt = Number.POSITIVE_INFINITY;
  for (const operation of operations) dueAt = Math.min(dueAt, operation.dueAt());
  return (dueAt === Number.POSITIVE_INFINITY || now() < dueAt) && version === versionOf(operations);
}
