// Lends threads to runs, and keeps them between runs. A run has its threads to itself, so that it can
// kill one, and so that runs which feed each other cannot starve each other.
import { defaultThreads } from '@sluice/pool';
import { Thread } from './thread.js';

/** Idle threads beyond the default number end after so long. */
const SURPLUS_IDLE_MS = 10_000;
/** A run waits so long at most for others to give threads back. They may be waiting for this run. */
const PATIENCE_MS = 100;

interface Request {
  count: number;
  isLean: boolean;
  grant(): void;
}

/** The warmest last. */
let idle: Thread[] = [];
let lent = 0;
const waiting = new Set<Request>();
let impatience: NodeJS.Timeout | undefined;
let retirement: NodeJS.Timeout | undefined;

/**
 * Calls `receive` with `count` threads, at once unless very many are lent already: a burst of a
 * thousand runs should not start thousands of threads. Returns a function that withdraws the request.
 */
export function borrow(
  count: number,
  isLean: boolean,
  receive: (threads: Thread[]) => void,
  refuse: (cause: unknown) => void,
) {
  const request: Request = {
    count,
    isLean,
    grant() {
      try {
        while (idleOf(isLean).length < count) idle.unshift(new Thread(isLean));
      } catch (cause) {
        return refuse(cause);
      }
      lent += count;
      const threads = idleOf(isLean).slice(-count);
      idle = idle.filter((thread) => !threads.includes(thread));
      receive(threads);
    },
  };
  waiting.add(request);
  serve(false);
  return (): void => {
    if (waiting.delete(request)) serve(false);
  };
}

export function giveBack(threads: Thread[]): void {
  lent -= threads.length;
  idle.push(...threads);
  clearTimeout(impatience);
  impatience = undefined;
  serve(false);
  clearTimeout(retirement);
  retirement = setTimeout(retire, SURPLUS_IDLE_MS, defaultThreads()).unref();
}

function idleOf(isLean: boolean): Thread[] {
  return idle.filter((thread) => thread.isLean === isLean);
}

function serve(force: boolean): void {
  idle = idle.filter((thread) => thread.death === undefined);
  for (const request of waiting) {
    const { count, isLean } = request;
    if (!force && lent > 0 && idleOf(isLean).length < count && lent + count > Math.max(8, 4 * defaultThreads())) break;
    force = false;
    waiting.delete(request);
    request.grant();
  }
  if (waiting.size === 0) {
    clearTimeout(impatience);
    impatience = undefined;
  } else {
    impatience ??= setTimeout(() => {
      impatience = undefined;
      serve(true);
    }, PATIENCE_MS);
  }
}

function retire(keep: number): void {
  for (const thread of idle.splice(0, Math.max(0, idle.length - keep))) void thread.kill();
}
