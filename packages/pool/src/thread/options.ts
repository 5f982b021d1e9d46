import { SluiceError } from '@sluice/channel';
import { badArgument, checkType, sharedMemory, warnOfUnknownOptions } from '@sluice/channel/internal';
import { SHARE_ENV, unsupported } from '#platform';

/**
 * Options for any thread that sluice starts.
 *
 * Such a thread writes straight to the process's standard output and error. A write that fails, on a full disk or after
 * `| head`, fails on the caller's stream, unless the task listens for `error` on its own. Writes stay whole, with one
 * exception: if a full pipe has taken part of the main thread's write, and that thread then neither turns its event loop
 * nor waits in a sluice call for a second, other threads write on. A replaced `process.stdout.write` or
 * `process.stderr.write` is noticed when work is handed over.
 */
export interface ThreadOptions {
  /** Shown in errors and in the debugger. */
  name?: string | undefined;
  /** How many milliseconds a cancelled or late task may run on before its thread is killed. Default 1,000. */
  grace?: number | undefined;
  /**
   * As for Node's `Worker`. One allocation far past a limit can abort the whole process. On Node 26, a tight loop that
   * only fills small arrays can run past a limit and resist being stopped, as it does in a plain `Worker`.
   */
  resourceLimits?: {
    /** The size of the main heap. */
    maxOldGenerationSizeMb?: number;
    /** The size of the heap for new objects. */
    maxYoungGenerationSizeMb?: number;
    /** The size of the stack. */
    stackSizeMb?: number;
  };
  /** As for Node's `Worker`. Default: the flags of the calling thread. */
  execArgv?: string[];
  /** As for Node's `Worker`. Default: a copy of `process.env`. `SHARE_ENV` shares it. */
  env?: Record<string, string | undefined> | symbol;
}

export const DEFAULT_GRACE = 1000;
/** The heap serves 1,024 threads, the calling one included. */
export const MAX_THREADS = 1023;

export const THREAD_OPTIONS: readonly string[] = ['name', 'grace', 'resourceLimits', 'execArgv', 'env'];
const RESOURCE_LIMITS = ['maxOldGenerationSizeMb', 'maxYoungGenerationSizeMb', 'stackSizeMb', 'codeRangeSizeMb'];

export function checkThreadOptions(options: ThreadOptions): void {
  // A page that is not isolated has no SharedArrayBuffer either, and this error says why.
  sharedMemory();
  checkObject('The options', options);
  const { name, grace, resourceLimits, execArgv, env } = options;
  if (name !== undefined) checkType('name', name, 'string');
  checkDuration('grace', grace);
  if (resourceLimits !== undefined) assertSupported('resourceLimits');
  if (execArgv !== undefined) assertSupported('execArgv');
  if (env !== undefined && env !== SHARE_ENV) assertSupported('env');
  if (env !== SHARE_ENV) checkObject('env', env);
  checkObject('resourceLimits', resourceLimits);
  warnOfUnknownOptions(resourceLimits, RESOURCE_LIMITS);
  for (const [key, size] of Object.entries(resourceLimits ?? {})) {
    if (size !== undefined && !(typeof size === 'number' && size > 0)) {
      throw badArgument(`resourceLimits.${key}`, 'a number of megabytes above 0', size);
    }
  }
  if (execArgv !== undefined && !(Array.isArray(execArgv) && execArgv.every((flag) => typeof flag === 'string'))) {
    throw badArgument('execArgv', 'an array of strings', execArgv);
  }
}

/** Refuses a call or an option that cannot work on this platform. */
export function assertSupported(feature: string): void {
  const remedy = unsupported[feature];
  if (remedy !== undefined)
    throw new SluiceError('ERR_SLUICE_RUNTIME', `${feature} cannot work in a browser. ${remedy}`);
}

/** A copy for threads that start later, which the caller's changes do not reach. */
export function copyThreadOptions({ name, grace, resourceLimits, execArgv, env }: ThreadOptions): ThreadOptions {
  return {
    name,
    grace,
    ...(resourceLimits && { resourceLimits: { ...resourceLimits } }),
    ...(execArgv && { execArgv: [...execArgv] }),
    ...(env && { env: typeof env === 'symbol' ? env : { ...env } }),
  };
}

function checkObject(what: string, value: unknown): void {
  if (value !== undefined && (typeof value !== 'object' || value === null)) throw badArgument(what, 'an object', value);
}

export function checkDuration(what: string, value: unknown): void {
  if (value !== undefined && !(typeof value === 'number' && value >= 0)) {
    throw badArgument(what, 'a number of milliseconds, 0 or more', value);
  }
}
