import { writeSync } from 'node:fs';
import { inspect } from 'node:util';
import type { TaskError } from '../task-error.js';

const unseen = new Set<TaskError>();
const joined = new WeakSet<TaskError>();

/** Prints `error` when this thread exits, unless somebody has joined it by then. */
export function reportUnlessJoined(error: TaskError): void {
  if (joined.has(error)) return;
  if (unseen.size === 0) process.once('exit', report);
  unseen.add(error);
}

export function markJoined(error: TaskError): void {
  joined.add(error);
  if (unseen.delete(error) && unseen.size === 0) process.off('exit', report);
}

function report(): void {
  for (const error of unseen) {
    writeSync(2, `sluice: a thread failed, and nobody joined it. Await join(), or use scope().\n${inspect(error)}\n`);
  }
}
