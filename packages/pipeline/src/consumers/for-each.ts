import type { Wait } from '@sluice/channel';
import { checkType } from '@sluice/channel/internal';
import type { Consumer, Description } from '../run/description.js';
import { wantsIndex } from '../run/habits.js';
import { each, withWait } from '../run/read.js';

export function forEach(
  description: Description,
  visit: (item: unknown, index?: number) => unknown,
  wait?: Wait,
): Consumer<void> {
  checkType('The argument of forEach()', visit, 'function');
  let index = 0;
  const call = wantsIndex(visit, 1) ? (item: unknown) => visit(item, index++) : (item: unknown) => visit(item);
  return { description: withWait(description, wait), read: (run) => each(run, call) };
}
