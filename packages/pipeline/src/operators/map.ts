import { type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';

const operator = defineOperator({ name: 'map', output: (result) => result });

export function map(description: Description, task: unknown, options?: Options): Description {
  return withTasks(description, operator, [task], options);
}
