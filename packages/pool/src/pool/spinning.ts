// How long a pool and its workers spin for each other's messages.
import { now } from '@sluice/channel/internal';

/** Longer than a thread takes to wake in its event loop; else two that both slept once would do so for each job. */
export const SPIN_MS = 0.2;
/** With this many jobs under way, throughput counts for more than the microseconds of any one. */
export const HIGH_LOAD = 32;
const LINGER_MS = 0.02;

/** Lets messages gather. Taking each as it comes pulls the sender's cache lines away for every one. */
export function linger(): void {
  for (const until = now() + LINGER_MS; now() < until; );
}
