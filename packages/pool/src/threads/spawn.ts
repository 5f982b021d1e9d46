import type { Result, Wait } from '@sluice/channel';
import type { TaskError } from '../task-error.js';
import type { Task } from '../tasks/task.js';
import type { ThreadOptions } from './options.js';
import { TaskThread } from './task-thread.js';
import { reportUnlessJoined } from './unjoined.js';

/** A thread that runs one task. Disposal cancels it, then joins it. */
export interface Thread<O> extends AsyncDisposable {
  /** Settles after the thread has ended and its handles are dropped. */
  join(): Promise<Result<O, TaskError>>;
  /** Asks the task to stop, and kills the thread after `grace`. The result is then `aborted`. */
  cancel(): void;
  /** Kills the thread without asking. A native call such as `execSync` finishes first, and this waits for it. */
  terminate(): Promise<void>;
}

/**
 * Runs one task on a new thread. The thread ends once the task, and any sends that it left waiting, have settled;
 * timers and sockets do not keep it. A failure that nobody joins is printed when the process exits.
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
  return new TaskThread(task, input, options, { onFailure: reportUnlessJoined });
}
