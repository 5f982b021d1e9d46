import { type Consumer, type Description, type Options, withTasks } from '../run/description.js';
import { primitiveKey } from '../run/keys.js';
import { defineOperator } from '../run/operator.js';
import { each } from '../run/read.js';
import type { Run } from '../run/run.js';

const operator = defineOperator({ name: 'groupBy', output: (key, item) => [primitiveKey(key), item] });

export function groupBy(description: Description, key: unknown, options?: Options): Consumer {
  return { description: withTasks(description, operator, [key], options), handover: 'keep', read };
}

async function read(run: Run): Promise<Map<unknown, unknown[]>> {
  const groups = new Map<unknown, unknown[]>();
  await each(run, (pair) => {
    const [key, item] = pair as [unknown, unknown];
    const group = groups.get(key);
    if (group === undefined) groups.set(key, [item]);
    else group.push(item);
  });
  return groups;
}
