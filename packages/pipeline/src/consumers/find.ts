import { type Consumer, type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';
import { first } from '../run/read.js';

const operator = defineOperator({ name: 'find', keeps: (result) => !!result, output: (_, item) => item });

export function find(description: Description, task: unknown, options?: Options): Consumer<unknown> {
  return {
    description: withTasks(description, operator, [task], options),
    stopsAtFirst: true,
    read: async (run) => (await first(run))[0],
  };
}
