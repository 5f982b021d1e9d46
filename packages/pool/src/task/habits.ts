// Mistakes that JavaScript's habits lead to, where no type checker is at hand.
import { SluiceError } from '@sluice/channel';
import { warnOnce } from '@sluice/channel/internal';
import { sourceOf } from './task.js';

/** Call if no options were given. Only a function that cannot see its input shows that the input is not meant for it. */
export function warnOfOptionsAsInput(task: unknown, input: unknown, known: readonly string[]): void {
  if (typeof input === 'object' && typeof task === 'function') lookForOptions(task as () => unknown, input, known);
}

function lookForOptions(task: () => unknown, input: object | null, known: readonly string[]): void {
  if (input === null || task.length > 0) return;
  if (Object.getPrototypeOf(input) !== Object.prototype) return;
  const option = known.find((name) => name in input);
  if (option === undefined || !/^[^(]*\(\s*\)(?![\s\S]*\barguments\b)/.test(sourceOf(task))) return;
  warnOnce(
    `The task takes no input, so "${option}" in its input is ignored. Options come third: (task, undefined, { ${option} }).`,
  );
}

/** Makes the members of a Result throw on the instances of a class that may be taken for one. */
export function refuseUseAsResult(prototype: object, message: string): void {
  const get = (): never => {
    throw new SluiceError('ERR_SLUICE_ARGUMENT', message);
  };
  for (const name of ['ok', 'err', 'val', 'unwrap', 'unwrapOr', 'expect'])
    Object.defineProperty(prototype, name, { get });
}

/** The error for a method that was called apart from its object, as by `items.map(pool.run)`. */
export function detachedMethod(name: string): SluiceError {
  const remedy = `Call it on the pool, as in items.map((item) => pool.${name}(task, item)).`;
  return new SluiceError('ERR_SLUICE_ARGUMENT', `${name}() was called without its pool. ${remedy}`);
}
