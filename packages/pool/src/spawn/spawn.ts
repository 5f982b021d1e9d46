import type { Wait } from '@sluice/channel';
import type { Task } from '../task/task.js';
import type { ThreadOptions } from '../thread/options.js';
import { SpawnedThread, type Thread } from './spawned-thread.js';
import { reportUnlessJoined } from './unjoined.js';

/**
 * Runs one task on a new thread. The thread ends once the task, and any sends that it left waiting, have settled;
 * timers, sockets and a `select` that nobody awaits do not keep it. File operations under way get `grace` to finish.
 * A failure that nobody joins is printed when the process exits, and an error that the task left uncaught gives a
 * `SluiceWarning`.
 *
 * @example
 * ```ts
 * import { bounded } from '@sluice/channel';
 * import { spawn } from '@sluice/pool';
 *
 * const [tx, rx] = bounded<number>(16);
 * const thread = spawn((out) => {
 *   for (let n = 1; n <= 3; n++) out.sendSync(n * n);
 * }, tx);
 * for await (const square of rx) console.log(square);
 * (await thread.join()).unwrap();
 * ```
 */
export function spawn<O>(task: Task<undefined, O>): Thread<O>;
/** The same, with an input, and options for the thread and its time. */
export function spawn<I, O>(task: Task<I, O>, input: I, options?: ThreadOptions & Wait): Thread<O>;
export function spawn(task: unknown, input?: unknown, options?: ThreadOptions & Wait): Thread<unknown> {
  return new SpawnedThread(task, input, options, { onFailure: reportUnlessJoined }, spawn);
}
