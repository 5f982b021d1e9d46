// Programs expect of a pipeline what an array's methods do: pass an index after the item, and leave a string whole.
import { SluiceError } from '@sluice/channel';
import { warnOnce } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { TaskContext } from '@sluice/pool/internal';
import type { PipelineError } from '../error.js';
import type { Callable } from './operator.js';

/** What to warn of. Each `key` is warned of once for each place in the program. */
export interface Mistake {
  message: string;
  key: string;
}

export const SPLIT_STRING: Mistake = {
  message:
    'The task of flatMap() returned a string, which is split into characters. Return [text] to keep it whole, or [...text] to split it.',
  key: 'flatMap string',
};

export function settledMistake({ message, stage, cause }: PipelineError): Mistake {
  return {
    message: `${message}\nThis is a mistake in the program, which mapSettled() turns into Err items.`,
    key: `${stage} ${cause}`,
  };
}

const INDEX_NAME = /^(i|j|ix|idx|index)$/;

/** The name of a parameter, if it and those before it are plain enough to tell. */
function parameterAt(text: string, position: number): string {
  const list = /^[^(=]*\(([^()]*)\)/.exec(text)?.[1] ?? '';
  return (
    list
      .replace(/\[[^\]]*\]|\{[^}]*\}/g, '_')
      .split(',')
      [position]?.trim() ?? ''
  );
}

/**
 * Whether a consumer's callback declares an index at `position`. One written in the call can mean nothing else. A
 * named one may have a parameter of its own there, as `parseInt` has, so its name for it decides.
 */
export function wantsIndex(callback: (...args: never[]) => unknown, position: number): boolean {
  return (
    callback.length > position && (callback.name === '' || INDEX_NAME.test(parameterAt(String(callback), position)))
  );
}

const NO_INDEX =
  "A stage's task gets a context after the item, and not an index. For the index, put enumerate() before the stage.";

/** A context cannot notice that it is compared with `===`, so that shows only in the task's text. */
export function warnOfIndexParameter(task: unknown, position: number): void {
  if (typeof task !== 'function' || task.length <= position) return;
  const text = Function.prototype.toString.call(task);
  const name = parameterAt(text, position);
  if (!INDEX_NAME.test(name)) return;
  // A minifier may give a real context a short name, so there the use must show it too.
  if (name.length > 2 || new RegExp(`(?<![\\w$.])${name}\\s*[!=]==\\s*\\d`).test(text)) warnOnce(NO_INDEX);
}

/** Adds the remedy to the error for an output that holds the context itself. */
export function explainIndexing(thrown: unknown): unknown {
  if (thrown instanceof SluiceError && thrown.message.includes(TaskContext.name)) thrown.message += ` ${NO_INDEX}`;
  return thrown;
}

function refuseCoercion(): never {
  throw new TypeError(NO_INDEX);
}

/** Makes a task that uses its context as a number or a key fail with the remedy. A built-in such as `parseInt` may. */
export function guardAgainstIndexing(context: Context<unknown>, task: Callable): Context<unknown> {
  const isBuiltIn = Function.prototype.toString.call(task).endsWith('[native code] }');
  return Object.defineProperty(context, Symbol.toPrimitive, { value: isBuiltIn ? undefined : refuseCoercion });
}
