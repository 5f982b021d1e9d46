import { Ok } from '@sluice/channel';
import { cheapErr } from '@sluice/channel/internal';
import { type Description, type Options, withTasks } from '../run/description.js';
import { defineOperator } from '../run/operator.js';

const operator = defineOperator({ name: 'mapSettled', output: (result) => new Ok(result), recover: cheapErr });

export function mapSettled(description: Description, task: unknown, options?: Options): Description {
  return withTasks(description, operator, [task], options);
}
