// Finding out whether anything but sluice keeps this thread's event loop alive. Node lists only some of what does
// (not zlib or crypto at work, for one), so the only sure way is to let go of the loop and see if it runs empty.
import type { EventEmitter } from 'node:events';
import { hostProcess } from './node-builtins.js';

let onEmpty: (() => void) | undefined;
let isEmitWrapped = false;

function notifyEmpty(): void {
  const callback = onEmpty;
  stopWatchingEventLoop();
  callback?.();
}

function wrapEmit(emitter: EventEmitter): void {
  isEmitWrapped = true;
  const { emit } = emitter;
  // The thread is not about to exit, so the program's own listeners must not hear of it.
  emitter.emit = function (event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'beforeExit' || onEmpty === undefined) return emit.call(this, event, ...args);
    notifyEmpty();
    return false;
  };
}

/**
 * Calls back, once, when nothing keeps the event loop alive. The callback must keep it alive again, or the thread ends.
 * False if this runtime cannot tell.
 */
export function watchEventLoop(callback: () => void): boolean {
  if (process.versions.bun || process.versions.deno) return false;
  if (!isEmitWrapped) wrapEmit(hostProcess);
  onEmpty = callback;
  // In case another library has put back an earlier `emit`.
  hostProcess.on('beforeExit', notifyEmpty);
  return true;
}

export function stopWatchingEventLoop(): void {
  onEmpty = undefined;
  hostProcess.off('beforeExit', notifyEmpty);
}

/** Such a listener keeps no event loop alive, but can still run. */
export function listensForSignals(): boolean {
  return [process, hostProcess].some((emitter) => emitter.eventNames().some((name) => /^SIG/.test(String(name))));
}
