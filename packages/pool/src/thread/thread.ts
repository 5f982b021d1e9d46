// Every thread of sluice's is started here, and runs worker/main.ts.
import { SluiceError } from '@sluice/channel';
import { type Exit, isError, WorkerThread } from '#platform';
import { workerProgram } from '../worker-program.js';
import { DEFAULT_GRACE, type ThreadOptions } from './options.js';
import type { ToParent, ToThread } from './protocol.js';

export type ChildThread = WorkerThread<ToParent, ToThread>;

/** Makes a thread, which boots while its parent works on. It must then be started or killed. */
export function bootThread(options: ThreadOptions): ChildThread {
  try {
    return new WorkerThread(workerProgram(), { ...options, grace: options.grace ?? DEFAULT_GRACE });
  } catch (cause) {
    throw notStarted(cause);
  }
}

/** `setup` tells the thread what to do: it is a pool's `WorkerSetup` or the `SpawnSetup` of one task. */
export function startThread(thread: ChildThread, setup: object, transfers: readonly object[] = []): ChildThread {
  try {
    thread.begin(setup, transfers);
    return thread;
  } catch (cause) {
    void thread.kill(cause);
    throw notStarted(cause);
  }
}

function notStarted(cause: unknown): SluiceError {
  if (cause instanceof SluiceError) return cause;
  const { code, message } = cause as Error & { code?: string };
  return new SluiceError(
    code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? 'ERR_SLUICE_ARGUMENT' : 'ERR_SLUICE_RUNTIME',
    `A thread could not be started (${message}). Check execArgv and env, and that the process may start workers.`,
    { cause },
  );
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
