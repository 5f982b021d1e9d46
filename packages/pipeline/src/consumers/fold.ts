import { checkType } from '@sluice/channel/internal';
import { type Consumer, type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator, defineReducer } from '../run/operator.js';
import { total } from '../run/read.js';

// The stage's task is given the total and returns the next one, which the reducer only has to keep.
const operator = defineOperator({ name: 'fold', takesTotal: true, output: (result) => result });
const reducer = defineReducer<unknown>({ name: 'fold', start: () => undefined, step: (_, next) => next });

export function fold(
  description: Description,
  start: unknown,
  step: unknown,
  merge: (a: unknown, b: unknown) => unknown,
  options?: Options,
): Consumer {
  checkType('The merge of fold()', merge, 'function');
  return {
    description: withTasks(description, operator, [step, start], options),
    reducer,
    read: async (run) => (await total(run, merge))[0],
  };
}
