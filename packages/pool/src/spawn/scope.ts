import { Ok, type Result, SluiceError, type Wait } from '@sluice/channel';
import { badArgument, cheapErr, WAIT_OPTIONS } from '@sluice/channel/internal';
import { isError } from '#platform';
import { traceCaller } from '../task/caller.js';
import { abortBy, alreadyOver, enforce, type StopReason, timeLimitOf } from '../task/time-limit.js';
import { type Abort, locate, stopped, type TaskError } from '../task-error.js';
import type { ThreadOptions } from '../thread/options.js';
import type { spawn } from './spawn.js';
import { type Owner, SpawnedThread } from './spawned-thread.js';
import { reportUnlessJoined } from './unjoined.js';

/** What the body of a {@link scope} is given. */
export interface Scope {
  /** Starts a thread that belongs to this scope. */
  spawn: typeof spawn;
  /** Fires when the scope is cancelled. Pass it to whatever the body itself waits on. */
  readonly signal: AbortSignal;
}

/**
 * Runs `body`, and settles only after it and every thread that it spawned have ended. The first thread to fail
 * cancels the others and is the result; one that the body itself stopped has not failed. If `body` throws, the
 * threads are cancelled and joined, and then this throws.
 *
 * A thread's failure also fires the scope's `signal`. If `body` throws only the abort error of that signal, the result is
 * the failure that fired it. Past `wait`, all threads are cancelled, and the result is `timeout` or `aborted`.
 *
 * @example
 * ```ts
 * import { scope } from '@sluice/pool';
 *
 * const total = await scope(async (threads) => {
 *   const squares = [3, 4].map((n) => threads.spawn((x) => x * x, n));
 *   return (await squares[0].join()).unwrap() + (await squares[1].join()).unwrap();
 * });
 * console.log(total.unwrap()); // 25
 * ```
 */
export async function scope<R>(body: (scope: Scope) => R, wait?: Wait): Promise<Result<Awaited<R>, TaskError>> {
  if (typeof body !== 'function') throw badArgument('The body of a scope', 'a function', body);
  const time = timeLimitOf(wait, WAIT_OPTIONS);
  const early = alreadyOver(time);
  const { places } = traceCaller(scope);
  const errorFor = (reason: StopReason, started: boolean, abort?: Abort): TaskError =>
    locate(stopped(reason, 'The scope', started, abort).val, places);
  if (early !== undefined) return cheapErr(errorFor(early, false, abortBy(time.signal)));

  const threads = new Set<SpawnedThread>();
  const controller = new AbortController();
  let failure: TaskError | undefined;
  let over = false;

  const cancel = (reason: StopReason, error: TaskError, abort?: Abort): void => {
    if (owner.reason !== undefined) return;
    owner.reason = reason;
    owner.abort = abort;
    failure = error;
    for (const thread of threads) thread.stop(reason, abort);
    controller.abort(error);
  };
  const stop = (reason: StopReason, abort?: Abort): void => cancel(reason, errorFor(reason, true, abort), abort);
  const owner: Owner = { time, onFailure: (error) => cancel('aborted', error) };

  const spawnInScope = (task: unknown, input?: unknown, options?: ThreadOptions & Wait): SpawnedThread => {
    if (over) {
      throw new SluiceError('ERR_SLUICE_ARGUMENT', 'This scope has ended. Spawn its threads before its body returns.');
    }
    const thread = new SpawnedThread(task, input, options, owner, spawnInScope);
    threads.add(thread);
    void thread.ended.then(() => threads.delete(thread));
    return thread;
  };

  const stopEnforcing = enforce(time, stop);
  let value: Awaited<R> | undefined;
  try {
    value = await body({ spawn: spawnInScope as typeof spawn, signal: controller.signal });
  } catch (thrown) {
    if (!isCancellation(thrown, failure)) {
      if (failure?.kind === 'threw' || failure?.kind === 'crashed') reportUnlessJoined(failure);
      stop('aborted');
      throw thrown;
    }
  } finally {
    // The iterator also meets the threads that are spawned meanwhile.
    for (const thread of threads) await thread.ended;
    over = true;
    stopEnforcing();
  }
  return failure === undefined ? new Ok(value as Awaited<R>) : cheapErr(failure);
}

/** Whether the body only passed on what the scope's own signal made `fetch` or the like throw. */
function isCancellation(thrown: unknown, reason: TaskError | undefined): boolean {
  if (reason === undefined) return false;
  return thrown === reason || (isError(thrown) && thrown.name === 'AbortError' && thrown.cause === reason);
}
