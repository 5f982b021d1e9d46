import type { Wait } from '@sluice/channel';
import { badArgument } from '@sluice/channel/internal';
import type { Consumer, Description } from '../run/description.js';
import { defineReducer } from '../run/operator.js';
import { addUp, withWait } from '../run/read.js';

const reducer = defineReducer({
  name: 'sum',
  start: () => 0,
  step(total, item) {
    if (typeof item !== 'number') throw badArgument('Each item of sum()', 'a number', item);
    return total + item;
  },
});

export function sum(description: Description, wait?: Wait): Consumer<number> {
  return { description: withWait(description, wait), reducer, read: addUp };
}
