// The other side of `threads.js`.
import assert from 'node:assert/strict';
import { parentPort } from 'node:worker_threads';
import * as channel from '@sluice/channel';
import * as select from '@sluice/select';
import * as forms from './forms.js';
import * as observe from './observe.js';

const scope = { assert, ...channel, ...select, ...forms, ...observe };

parentPort.on('message', async ({ source, values, tickets }) => {
  const handles = {};
  let reply;
  try {
    for (const [key, ticket] of Object.entries(tickets)) handles[key] = channel.attach(ticket);
    const job = new Function(...Object.keys(scope), `return ${source}`)(...Object.values(scope));
    reply = { value: await job({ ...values, ...handles }) };
  } catch (error) {
    reply = { error };
  }
  for (const handle of Object.values(handles)) handle.drop?.();
  parentPort.postMessage(reply);
});
