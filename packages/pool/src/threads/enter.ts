import { workerData } from 'node:worker_threads';
import { inherit } from '../tasks/inheritance.js';
import { writeOutputDirectly } from './direct-output.js';
import { Mailbox } from './mailbox.js';
import type { Launch } from './start.js';

/** The first call of a program that `startThread` runs. The mailbox keeps the thread alive until `process.exit()`. */
export function enterThread<Data, In = unknown, Out = unknown>(): { data: Data; mailbox: Mailbox<In, Out> } {
  const { data, line, inheritance } = workerData as Launch<Data>;
  inherit(inheritance);
  writeOutputDirectly();
  return { data, mailbox: new Mailbox(line) };
}
