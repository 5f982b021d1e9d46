import { badArgument } from '@sluice/channel/internal';
import { type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';

const operator = defineOperator({ name: 'tryMap', output: unwrap });

export function tryMap(description: Description, task: unknown, options?: Options): Description {
  return withTasks(description, operator, [task], options);
}

/** Goes by the fields, since a task written in place cannot import `Ok`. */
function unwrap(result: unknown): unknown {
  const { ok, val } = Object(result);
  if (typeof ok !== 'boolean' || !('val' in Object(result))) {
    throw badArgument('The result of a task in tryMap()', 'an Ok or an Err', result);
  }
  if (!ok) throw val;
  return val;
}
