// All that the package needs of Node, Bun or Deno. No file outside this folder imports `node:*` or uses `process`.
// `browser.ts` has the same exports.
import { report } from '@sluice/channel/internal';
import { util } from './node/builtins.js';

export { SHARE_ENV, threadId } from 'node:worker_threads';
export { insideTask } from './node/application.js';
export { heapBytes } from './node/builtins.js';
export { cpuQuota, usableCpus } from './node/cpus.js';
export {
  compileFunction,
  importModule,
  inflate,
  isThrownIn,
  placeOfModule,
  runCommonJs,
  urlOfPath,
} from './node/modules.js';
export { flushOutput, noteCapture } from './node/output.js';
export { closeIfPort, Port } from './node/port.js';
export { programAt } from './node/program.js';
export { importFor, requireFor, viteImportFor } from './node/resolution.js';
export { followTsx } from './node/tsx.js';
export { Origins } from './node/uncaught.js';
export { type Exit, runThread, WorkerThread } from './node/worker.js';

export const { isArrayBuffer, isSharedArrayBuffer } = util.types;

/** Also true for an error of Node's own under jest, whose sandbox has another `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || util.types.isNativeError(value);
}

/** Whether a thread that has been told to terminate runs no more of its program. */
export { isNode as killIsFinal } from './node/builtins.js';

/** For each call or option that cannot work on this platform, what to do instead. */
export const unsupported: Readonly<Record<string, string | undefined>> = {};

let timeZone = process.env.TZ;

/** Threads that share the environment each keep the time zone that they first saw, until they assign to `TZ`. */
export function followTimeZone(): void {
  const { TZ } = process.env;
  if (TZ === timeZone) return;
  timeZone = TZ;
  if (TZ === undefined) delete process.env.TZ;
  else process.env.TZ = TZ;
}

export function setting(name: string): string | undefined {
  return process.env[name];
}

/** Any value as text for a person. */
export function inspect(value: unknown, options?: { breakLength: number; maxStringLength: number }): string {
  return util.inspect(value, options);
}

/** Writes `text()` to standard error when this thread exits. Returns a function that cancels this. */
export function reportAtExit(text: () => string): () => void {
  const onExit = (): void => report(text().trimEnd());
  process.once('exit', onExit);
  return () => process.off('exit', onExit);
}
