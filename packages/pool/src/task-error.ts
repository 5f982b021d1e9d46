import type { Result } from '@sluice/channel';
import { cheapErr } from '@sluice/channel/internal';
import { inspect, isError } from '#platform';

/**
 * Why a task has no result.
 *
 * - `threw`: the task, its module or its set-up threw, or its result cannot travel. See `cause`.
 * - `timeout`: its time was up.
 * - `aborted`: it was cancelled.
 * - `crashed`: the thread died under it, by `process.exit`, an uncaught error or lack of memory.
 * - `closed`: the pool takes no more jobs, or a pipeline's consumer no more items.
 * - `full`: `trySubmit` found no room.
 */
export type TaskErrorKind = 'threw' | 'timeout' | 'aborted' | 'crashed' | 'closed' | 'full';

/**
 * The failure of a task. Its message includes that of `cause`, which has the stack of the thread that threw.
 *
 * Its own stack, like that of an error in a task written in place, names the line that handed the task over. A pool traces
 * only a few of the calls in a flood. The others get every line so far that gave it a task of that text and name.
 */
export class TaskError extends Error {
  /** What went wrong. */
  readonly kind: TaskErrorKind;
  /** False if the task is known never to have begun, so that it is safe to try again with a fresh input. */
  readonly started: boolean;

  constructor(kind: TaskErrorKind, message: string, options: { started?: boolean; cause?: unknown } = {}) {
    super('cause' in options ? `${message}: ${summarize(options.cause)}` : message, options);
    this.name = 'TaskError';
    this.kind = kind;
    this.started = options.started ?? false;
  }
}

/** One line or so for anything that can be thrown. */
export function summarize(thrown: unknown): string {
  if (typeof thrown === 'string') return thrown;
  if (!isError(thrown)) return inspect(thrown, { breakLength: Infinity, maxStringLength: 200 });
  const name = thrown.name === 'Error' ? thrown.constructor.name : thrown.name;
  return name === 'Error' ? String(thrown.message) : `${name}: ${thrown.message}`;
}

/** Gives an error the places where its task was handed over, if any are known, as the frames of its stack. */
export function locate<E extends TaskError>(error: E, places: readonly string[] = []): E {
  if (places.length > 0) error.stack = [`${error.name}: ${error.message}`, ...places].join('\n    at ');
  return error;
}

/**
 * A failed Result, whose error gets its frames from `locate`. It takes no stack, which would show only this package
 * and slow down a pool that sheds load.
 */
export function failure(...args: ConstructorParameters<typeof TaskError>): Result<never, TaskError> {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return cheapErr(new TaskError(...args));
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** Why something was cancelled, if there is a reason. */
export interface Abort {
  cause: unknown;
}

/** The failure of a task that was stopped from outside. `subject` is the start of a sentence. */
export function stopped(
  kind: 'timeout' | 'aborted',
  subject: string,
  started: boolean,
  abort?: Abort,
): Result<never, TaskError> {
  const what = kind === 'timeout' ? 'ran out of time' : 'was cancelled';
  const message = `${subject} ${what} ${started ? 'while it ran' : 'before it began'}`;
  return failure(kind, abort === undefined ? `${message}.` : message, { started, ...abort });
}

/** The failure of a task that threw, or that could not be loaded. */
export function threw(subject: string, started: boolean, cause: unknown): Result<never, TaskError> {
  return failure('threw', `${subject} ${started ? 'failed' : 'could not begin'}`, { started, cause });
}

/** The failure of a task whose thread died. */
export function crashed(subject: string, started: boolean, cause: unknown): Result<never, TaskError> {
  return failure('crashed', `${subject} lost its thread`, { started, cause });
}
