import type { Wait } from '@sluice/channel';
import type { Consumer, Description } from '../run/description.js';
import { defineReducer } from '../run/operator.js';
import { each, withWait } from '../run/read.js';

const reducer = defineReducer({ name: 'drain', start: () => 0, step: () => 0 });

export function drain(description: Description, wait?: Wait): Consumer<void> {
  return { description: withWait(description, wait), reducer, read: (run) => each(run, () => {}) };
}
