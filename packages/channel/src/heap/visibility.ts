// Making sure that a call sees every call that has returned, in any thread, before it says `empty` or `full` or gives a
// count. On x86 a step ends in plain stores, which other cores can see only some nanoseconds after it has returned. But
// it began by taking its lock, which all saw at once, and it frees that last. So whoever sees the lock free sees all of
// the step. Only calls that fail pay for this, where a fence would make every message pay.
import { storesKeepOrder } from '#platform';
import { CHANNEL_RECEIVED, CHANNEL_SENT, RECV_LOCK, SEND_LOCK } from '../generated/layout.js';
import { kernel } from './kernel.js';
import { backOff } from './retry.js';

/**
 * Waits out the step that holds `lock`, if one does. A busy lock is seldom seen free, so `count` serves too: a step
 * changes that at most once, and so the second change is made by a later step.
 */
function waitOutStep(lock: number, count: number): void {
  if (!storesKeepOrder || kernel.observe(lock) === 0) return;
  let seen = kernel.observe(count);
  for (let looks = 0, changes = 0; changes < 2 && kernel.observe(lock) !== 0; looks++) {
    backOff(looks);
    const latest = kernel.observe(count);
    if (latest !== seen) changes++;
    seen = latest;
  }
}

/** After this, the thread sees all sends on a channel that have returned, and all changes to a semaphore. */
export function seeSends(channel: number): void {
  waitOutStep(channel + SEND_LOCK, channel + CHANNEL_SENT);
}

/** After this, the thread sees all receives on a channel that have returned. */
export function seeReceives(channel: number): void {
  waitOutStep(channel + RECV_LOCK, channel + CHANNEL_RECEIVED);
}
