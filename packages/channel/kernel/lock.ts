// The kernel's locks. No step waits for one, and none returns with one held, so they cannot deadlock, and a killed
// thread cannot keep one.
import { BUSY, HEAP_PAGES, OK, RECV_LOCK, SEND_LOCK, STALE } from './layout';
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
 * Takes a lock, if the result is OK. An engine hears late that another thread has grown the memory, and until then
 * would trap on the new pages in the middle of a step. What a lock guards points only into pages added before.
 */
export function tryLock(address: i32): i32 {
  if (swap(address, 1) !== 0) return BUSY;
  if (knowsAllPages()) return OK;
  unlock(address);
  return STALE;
}

export function unlock(address: i32): void {
  release(address, 0);
}

export function tryLockBoth(channel: i32): i32 {
  let status = tryLock(channel + SEND_LOCK);
  if (status !== OK) return status;
  status = tryLock(channel + RECV_LOCK);
  if (status !== OK) unlock(channel + SEND_LOCK);
  return status;
}

export function unlockBoth(channel: i32): void {
  unlock(channel + RECV_LOCK);
  unlock(channel + SEND_LOCK);
}
