import { type Consumer, type Description, type Options, withTasks } from '../run/description.js';
import { primitiveKey } from '../run/keys.js';
import { defineOperator, defineReducer } from '../run/operator.js';
import { total } from '../run/read.js';

type Counts = Map<unknown, number>;

const operator = defineOperator({ name: 'countBy', output: primitiveKey });
const reducer = defineReducer<Counts>({
  name: 'countBy',
  start: () => new Map(),
  step: (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1),
});

/** The counts of the batches come in their order, so the keys stay in the order of their first items. */
function merge(counts: unknown, later: unknown): Counts {
  const all = counts as Counts;
  for (const [key, count] of later as Counts) all.set(key, (all.get(key) ?? 0) + count);
  return all;
}

export function countBy(description: Description, key: unknown, options?: Options): Consumer {
  return {
    description: withTasks(description, operator, [key], options),
    reducer,
    read: async (run) => (await total(run, merge, new Map()))[0],
  };
}
