// Gates are try-locks. No step waits for one, and none returns with one held, so they cannot deadlock or be orphaned.
import { BUSY, HEAP_PAGES, OK, RECV_GATE, SEND_GATE, STALE } from './layout';
import { observe, release, swap } from './memory';

/** How much memory this thread's engine has been seen to know of. Like all globals, it is private to the thread. */
export let knownPages = 0;

export function setKnownPages(pages: i32): void {
  knownPages = pages;
}

export function knowsAllPages(): bool {
  return observe(HEAP_PAGES) <= knownPages;
}

/**
 * Takes a gate, if the result is OK. An engine hears late that another thread has grown the memory, and until then
 * would trap on the new pages in the middle of a step. What a gate guards points only into pages annexed before.
 */
export function lock(gate: i32): i32 {
  if (swap(gate, 1) !== 0) return BUSY;
  if (knowsAllPages()) return OK;
  unlock(gate);
  return STALE;
}

export function unlock(gate: i32): void {
  release(gate, 0);
}

export function lockBoth(channel: i32): i32 {
  let status = lock(channel + SEND_GATE);
  if (status !== OK) return status;
  status = lock(channel + RECV_GATE);
  if (status !== OK) unlock(channel + SEND_GATE);
  return status;
}

export function unlockBoth(channel: i32): void {
  unlock(channel + RECV_GATE);
  unlock(channel + SEND_GATE);
}
