// Every thread of sluice's is started here, and runs worker/main.ts.
import { SluiceError } from '@sluice/channel';
import { type Exit, isError, WorkerThread } from '#platform';
import { workerProgram } from '../worker-program.js';
import { DEFAULT_GRACE, type ThreadOptions } from './options.js';
import type { ToParent, ToThread } from './protocol.js';

export type ChildThread = WorkerThread<ToParent, ToThread>;

/** `setup` tells the thread what to do: it is a pool's `WorkerSetup` or the `SpawnSetup` of one task. */
export function startThread(setup: object, options: ThreadOptions, transfers: readonly object[] = []): ChildThread {
  try {
    return new WorkerThread(workerProgram(), setup, { ...options, grace: options.grace ?? DEFAULT_GRACE }, transfers);
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause;
    const { code, message } = cause as Error & { code?: string };
    throw new SluiceError(
      code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? 'ERR_SLUICE_ARGUMENT' : 'ERR_SLUICE_RUNTIME',
      `A thread could not be started (${message}). Check execArgv and env, and that the process may start workers.`,
      { cause },
    );
  }
}

/** Why a thread ended that should not have. */
export function crashCause(exit: Exit): unknown {
  if (!('error' in exit)) {
    return new Error(`The thread ended with exit code ${exit.code}. Return or throw, and do not call process.exit().`);
  }
  const { error } = exit;
  if (isError(error) && Reflect.get(error, 'code') === 'ERR_WORKER_OUT_OF_MEMORY') {
    error.message += '. Use less, or raise resourceLimits.maxOldGenerationSizeMb.';
  }
  return error;
}
