import { type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';

const operator = defineOperator({ name: 'flatMap', output: (result) => result, expands: true });

export function flatMap(description: Description, task: unknown, options?: Options): Description {
  return withTasks(description, operator, [task], options);
}
