// All that the package needs of a browser. `node.ts` has the same exports, and says what they are for.
import { describe, now, startTimer } from '@sluice/channel/internal';
import { host, inheritance } from './browser/host.js';
import type * as node from './node.js';

export { threadId } from './browser/host.js';
export * from './browser/modules.js';
export { runThread, WorkerThread } from './browser/worker.js';

type Platform = typeof node;

/** A page has no exit at which to report, so it reports what has not been cancelled after so long. */
const REPORT_MS = 5000;

export const unsupported: Platform['unsupported'] = {
  runSync:
    'A page may not block, and a worker that blocks can neither start threads nor hear them. Use `await pool.run()`.',
  env: 'Pass the values in the input, or in the `state` option.',
  execArgv: 'Leave it out: a Web Worker takes no flags.',
  resourceLimits: 'Leave it out: the browser sets the limits of a Web Worker.',
  'recycle.heapMb': 'A Web Worker cannot measure its heap. Use `recycle: { jobs }`.',
};

/** Chromium lets a terminated worker run on for two seconds if it is busy. */
export const killIsFinal: Platform['killIsFinal'] = false;
export const SHARE_ENV: symbol = Symbol.for('sluice.shareEnv');
export const insideTask: Platform['insideTask'] = () => inheritance !== undefined;
export const usableCpus: Platform['usableCpus'] = () => host.navigator.hardwareConcurrency || 1;
export const cpuQuota: Platform['cpuQuota'] = () => Infinity;
export const heapBytes: Platform['heapBytes'] = () => 0;
export const setting: Platform['setting'] = () => undefined;
export const followTimeZone: Platform['followTimeZone'] = () => {};

// A worker's console needs no other thread.
export const flushOutput: Platform['flushOutput'] = () => false;
export const noteCapture: Platform['noteCapture'] = () => {};

export const closeIfPort: Platform['closeIfPort'] = (item) => void (item instanceof MessagePort && item.close());
export const isArrayBuffer = (value: unknown): boolean => value instanceof ArrayBuffer;
export const isSharedArrayBuffer = (value: unknown): boolean => value instanceof SharedArrayBuffer;
export const isError: Platform['isError'] = (value) => value instanceof Error;

export const inspect: Platform['inspect'] = (value) => {
  if (value instanceof Error) return String(value);
  try {
    return JSON.stringify(value) ?? describe(value);
  } catch {
    return describe(value);
  }
};

export const reportAtExit: Platform['reportAtExit'] = (text) =>
  startTimer(now() + REPORT_MS, () => console.error(text()), false);

/** Nothing traces an uncaught error to the call that it comes from, so each one ends its thread. */
export class Origins implements Pick<node.Origins, 'run' | 'pause'> {
  run<T>(_origin: unknown, body: () => T): T {
    return body();
  }

  pause(): void {}
}
