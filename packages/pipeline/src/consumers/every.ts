import { type Consumer, type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';
import { first } from '../run/read.js';

const operator = defineOperator({ name: 'every', keeps: (result) => !result, output: () => false });

export function every(description: Description, task: unknown, options?: Options): Consumer<boolean> {
  return {
    description: withTasks(description, operator, [task], options),
    stopsAtFirst: true,
    read: async (run) => (await first(run)).length === 0,
  };
}
