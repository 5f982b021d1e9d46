import { badArgument } from '@sluice/channel/internal';

/** Checks what a task returned whose items are wanted. */
export function asIterable(value: unknown): Iterable<unknown> | AsyncIterable<unknown> {
  if (Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value)) return value as Iterable<unknown>;
  throw badArgument("The task's result", 'an array, a generator or another iterable', value);
}
