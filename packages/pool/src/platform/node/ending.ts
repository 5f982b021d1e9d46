// What a thread finishes before it ends by consent, and before the process that it has worked for ends by itself.
import { keepAlive, nextTurn, now, setTimer } from '@sluice/channel/internal';
import { createHook, isNode } from './builtins.js';

const QUIET_LOOKS = 4;

/** The ids of the file operations under way that Node does not list. */
const unlisted = new Set<number>();

/** Node 26 does `writeFile` and the like as one job, which only a hook shows. Call this before any task runs. */
export function watchFileOperations(): void {
  // Older versions lack `trackPromises`, and a hook would slow down every promise.
  if (!isNode || Number.parseInt(process.versions.node, 10) < 26) return;
  const callbacks = {
    trackPromises: false,
    init(id: number, type: string, _trigger: number, resource: object): void {
      if (type.startsWith('FSREQ') && resource.constructor.name.endsWith('Job')) unlisted.add(id);
    },
    after: (id: number) => void unlisted.delete(id),
  };
  createHook(callbacks).enable();
}

/** Timers and sockets may go on for ever, and do not count. */
function hasFileOperations(): boolean {
  if (unlisted.size > 0) return true;
  return process.getActiveResourcesInfo?.().some((type) => /^FSReq|CloseReq$/.test(type)) ?? false;
}

/** Prints at once: the thread or the process is about to end, and a `warning` event would come too late. */
export function warnAtEnd(message: string): void {
  process.stderr.write(`SluiceWarning: ${message}\n`);
}

/** Lets the event loop turn, which reports unhandled rejections, and then go on while files are being worked on. */
export async function finishFileOperations(grace: number): Promise<void> {
  const limit = now() + grace;
  // Between two operations of a stream there may be a gap, as when it compresses.
  for (let quietLooks = 1; quietLooks > 0; ) {
    await new Promise<void>((resolve) => (quietLooks === 1 ? nextTurn(resolve) : setTimer(resolve, 1)));
    quietLooks = hasFileOperations() ? QUIET_LOOKS : quietLooks - 1;
    if (quietLooks === QUIET_LOOKS && now() >= limit) {
      const remedy = 'Await them in the task, or give the thread a longer `grace`.';
      return warnAtEnd(`A thread ended with file operations under way, after waiting ${grace} ms. ${remedy}`);
    }
  }
}

/** A thread that keeps no process alive, and so may be cut off by the end of its parent. */
export interface Child {
  /** Asks it to finish its file operations. Returns a function that blocks until it has, if it was asked. */
  askToFinish(): (() => void) | undefined;
}

export const children: Set<Child> = new Set();

export function finishChildren(): void {
  for (const wait of [...children].map((child) => child.askToFinish())) wait?.();
}

let isWatching = false;

/**
 * Calls `atExit` when this thread exits, and before that finishes its children if it has run out of work. That blocks
 * in `exit`, since to wait in `beforeExit` would make the program's own listeners run twice.
 */
export function watchOwnExit(atExit: () => void): void {
  if (isWatching) return;
  isWatching = true;
  let ranOut = false;
  process.on('beforeExit', () => {
    ranOut = true;
    // This fires only if another listener has found more work.
    const timer = setTimer(() => {
      ranOut = false;
    }, 0);
    keepAlive(timer, false);
  });
  process.on('exit', () => {
    if (ranOut) finishChildren();
    atExit();
  });
}
