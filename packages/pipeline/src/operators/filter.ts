import { type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';

const operator = defineOperator({ name: 'filter', keeps: (result) => !!result, output: (_, item) => item });

export function filter(description: Description, task: unknown, options?: Options): Description {
  return withTasks(description, operator, [task], options);
}
