// All that the package needs of Node, Bun or Deno. `browser.ts` has the same exports.
import type { EventEmitter } from 'node:events';
import {
  getEnvironmentData,
  isMainThread,
  threadId as ownId,
  setEnvironmentData,
  type Worker,
} from 'node:worker_threads';
import { describe } from '../errors.js';
import { hostProcess, loadBuiltin } from './node-builtins.js';

export * from './node-address-space.js';
export * from './node-event-loop.js';
export * from './node-output.js';
export * from './node-time.js';

const { readlinkSync, statSync } = loadBuiltin('node:fs');

const HEAP_KEY = 'sluice.heap';
const LINEAGE_KEY = 'sluice.lineage';
const WATCHER = Symbol.for('sluice.watcher');

/** `process.getBuiltinModule`, for the other packages. Its type is left out, since a browser's project lacks Node's. */
export const getBuiltinModule: (name: string) => unknown = loadBuiltin;

export const canBlock: boolean = true;
/** Whether a worker has stopped for good at its `exit` event. On Deno a terminated one runs on while it is busy. */
export const exitIsFinal: boolean = process.versions.deno === undefined;
/** True for V8 on x86-64, where neither the compiler nor the processor moves a WebAssembly store before an earlier access. */
export const storesKeepOrder: boolean = process.arch === 'x64' && !process.versions.bun;
export const threadId: number | undefined = ownId;
/** The ids of the threads that started this one, nearest first, as far as they had imported sluice. */
export const ancestors: number[] = ((getEnvironmentData(LINEAGE_KEY) ?? []) as number[]).filter((id) => id !== ownId);

/** Deno asks the user about each access that has not been granted. */
function isGranted(name: string, variable?: string): boolean {
  const permissions = Reflect.get(globalThis, 'Deno')?.permissions;
  return permissions === undefined || permissions.querySync({ name, variable }).state === 'granted';
}

export function setting(name: string): string | undefined {
  return (isGranted('env', name) && process.env[name]) || undefined;
}

export function inheritedHeap(): unknown {
  return getEnvironmentData(HEAP_KEY);
}

/** Gives the heap to every worker that this thread starts from now on. */
export function passHeapToWorkers(memory: object): void {
  setEnvironmentData(HEAP_KEY, memory);
}

/** What to do if the heap cannot be made, for the error that the engine threw. */
export function heapRemedy(_cause: unknown): string {
  if ('WebAssembly' in globalThis) {
    return 'If address space is limited (`ulimit -v`), raise the limit, or start Node with --disable-wasm-trap-handler. SLUICE_HEAP_MB, if set, must fit.';
  }
  return loadBuiltin('node:v8').startupSnapshot?.isBuildingSnapshot()
    ? 'It was loaded while Node built a startup snapshot, which cannot hold WebAssembly: load it in the function that you give to setDeserializeMainFunction.'
    : 'WebAssembly is switched off: start Node without --jitless.';
}

/** The ids of the workers that this thread has started since the import, and whose exit it has not heard of. */
export const childThreads: Set<number> = new Set();

/** Calls back when a worker of this thread has ended, and when this one ends. `reason` says what went wrong, if known. */
export function watchThreads(
  onWorkerExit: (threadId: number, reason?: Error) => void,
  onOwnExit: (reason?: Error) => void,
): void {
  const diedOf = (id: number, cause: unknown): Error =>
    new Error(`Thread ${id} died of an error: ${(cause as Error | undefined)?.message ?? describe(cause)}`, { cause });
  setEnvironmentData(LINEAGE_KEY, [ownId, ...ancestors]);
  const watch = (worker: Worker): void => {
    const id = worker.threadId;
    let reason: Error | undefined;
    // Its `threadId` is -1 if it has ended already.
    if (id > 0) childThreads.add(id);
    worker.on(loadBuiltin('node:events').errorMonitor, (error) => {
      reason = diedOf(id, error);
    });
    worker.prependListener('exit', () => {
      childThreads.delete(id);
      onWorkerExit(id, reason);
    });
  };
  // Jest loads this package anew for each test file. Only the latest copy is still in use.
  if (Reflect.has(hostProcess, WATCHER)) hostProcess.off('worker', Reflect.get(hostProcess, WATCHER));
  Object.defineProperty(hostProcess, WATCHER, { value: watch, configurable: true }).on('worker', watch);
  if (isMainThread) return;
  // A listener could not be sure to run after those of the program, which may still use their handles.
  const emitter: EventEmitter = process;
  const { emit } = emitter;
  let uncaught: Error | undefined;
  emitter.emit = function (event: string | symbol, ...args: unknown[]): boolean {
    if (event === 'uncaughtException' && this.listenerCount(event) === 0) uncaught = diedOf(ownId, args[0]);
    try {
      return emit.call(this, event, ...args);
    } finally {
      if (event === 'exit') {
        const code = Number(process.exitCode ?? args[0] ?? 0);
        onOwnExit(uncaught ?? (code === 0 ? undefined : new Error(`Thread ${ownId} exited with code ${code}.`)));
      }
    }
  };
}

/** Linux's id for this thread, or 0 where that cannot be had. */
export function ownTid(): number {
  if (process.platform !== 'linux' || !isGranted('read') || !isGranted('ffi')) return 0;
  try {
    const tid = Number(readlinkSync('/proc/thread-self').split('/').pop());
    return tid > 0 && !hasEnded(tid) ? tid : 0;
  } catch {
    return 0;
  }
}

/** True only if the thread is known to be gone. */
export function hasEnded(tid: number): boolean {
  try {
    const exists = (path: string): boolean => statSync(path, { throwIfNoEntry: false }) !== undefined;
    return !exists(`/proc/self/task/${tid}`) && exists('/proc/thread-self');
  } catch {
    return false;
  }
}

export function warn(message: string): void {
  process.emitWarning(message, 'SluiceWarning');
}
