// What the consumers share that ask a task for each item's key.
import { SluiceError } from '@sluice/channel';
import { badArgument, describe } from '@sluice/channel/internal';
import { discard, type Values, valuesOf } from './batch.js';
import { type Consumer, type Description, type Options, withTasks } from './description.js';
import { snapshot } from './encoded.js';
import { defineOperator, defineReducer } from './operator.js';
import type { Run } from './run.js';

type Key = number | bigint | string;

interface Candidate {
  key: Key;
  item: unknown;
}

/** Objects are equal only to themselves, and no longer once they have been copied. */
export function primitiveKey(key: unknown): unknown {
  if ((typeof key !== 'object' && typeof key !== 'function' && typeof key !== 'symbol') || key === null) return key;
  throw badArgument('A key', 'a string, a number or another primitive (for several fields, join them)', key);
}

function orderedKey(key: unknown): Key {
  const value = key instanceof Date ? key.getTime() : key;
  if (typeof value === 'string' || typeof value === 'bigint' || (typeof value === 'number' && !Number.isNaN(value)))
    return value;
  throw badArgument('A key', 'a number other than NaN, a bigint or a string', value);
}

/** Defines a consumer that gives the first item whose key no other `beats`. */
export function bestBy(
  name: string,
  beats: (key: Key, best: Key) => boolean,
): (description: Description, key: unknown, options?: Options) => Consumer {
  const wins = ({ key }: Candidate, best: Candidate | undefined): boolean => {
    if (best === undefined) return true;
    if ((typeof key === 'string') === (typeof best.key === 'string')) return beats(key, best.key);
    const message = `The keys ${describe(best.key)} and ${describe(key)} have no order. Give all numbers, or all strings.`;
    throw new SluiceError('ERR_SLUICE_ARGUMENT', message);
  };
  const operator = defineOperator({ name, output: (key, item): Candidate => ({ key: orderedKey(key), item }) });
  const reducer = defineReducer<Candidate | undefined>({
    name,
    start: () => undefined,
    // An earlier stage may fill the same object again for its next item.
    step: (best, next) =>
      wins(next as Candidate, best) ? { key: (next as Candidate).key, item: snapshot((next as Candidate).item) } : best,
  });
  const read = async (run: Run): Promise<unknown> => {
    // Each batch has one total: its best candidate, if it had any items.
    let best: Values | undefined;
    for (let batch = await run.next(1); batch !== undefined; batch = await run.next(1)) {
      const next = valuesOf(batch);
      const isBetter = next.items[0] !== undefined && wins(next.items[0] as Candidate, best?.items[0] as Candidate);
      discard(isBetter ? best : next, 0, null);
      if (isBetter) best = next;
    }
    return (best?.items[0] as Candidate | undefined)?.item;
  };
  return (description, key, options) => ({
    description: withTasks(description, operator, [key], options),
    reducer,
    read,
  });
}
