import type { Wait } from '@sluice/channel';
import { checkType } from '@sluice/channel/internal';
import { isThenable } from '@sluice/pool/internal';
import type { Consumer, Description } from '../run/description.js';
import { wantsIndex } from '../run/habits.js';
import { each, total, withWait } from '../run/read.js';
import type { Run } from '../run/run.js';

type Step = (total: unknown, item: unknown, index?: number) => unknown;

export function reduce(description: Description, step: Step, ...rest: [initial?: unknown, wait?: Wait]): Consumer {
  checkType('The step of reduce()', step, 'function');
  // Without a start, the first item is the start, as for an array. A step such as `(sum = 0, n) => …` has its own.
  const start: [unknown?] = rest.length === 0 && step.length > 0 ? [] : [rest[0]];
  let index = 1 - start.length;
  const call: Step = wantsIndex(step, 2) ? (sum, item) => step(sum, item, index++) : step;

  const read = async (run: Run): Promise<unknown> => {
    // A step that starts from a promise chains on it, as in `(last, item) => last.then(…)`, and must get promises.
    if (isThenable(start[0])) {
      await each(run, (item) => void start.fill(call(start[0], item)));
      return start[0];
    }
    const result = await total(run, call, ...start);
    if (result.length === 0) throw new TypeError('reduce() has neither an item nor a start. Give it a start.');
    return result[0];
  };
  return { description: withWait(description, rest[1]), read };
}
