import type { Wait } from '@sluice/channel';
import type { Consumer, Description } from '../run/description.js';
import { defineReducer } from '../run/operator.js';
import { addUp, withWait } from '../run/read.js';

const reducer = defineReducer({ name: 'count', start: () => 0, step: (total) => total + 1 });

export function count(description: Description, wait?: Wait): Consumer<number> {
  return { description: withWait(description, wait), reducer, read: addUp };
}
