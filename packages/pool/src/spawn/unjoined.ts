import { inspect, reportAtExit } from '#platform';
import type { TaskError } from '../task-error.js';

const unseen = new Set<TaskError>();
const joined = new WeakSet<TaskError>();
let cancelReport: (() => void) | undefined;

/** Prints `error` when this thread exits, unless somebody has joined it by then. */
export function reportUnlessJoined(error: TaskError): void {
  if (joined.has(error)) return;
  if (unseen.size === 0) cancelReport = reportAtExit(report);
  unseen.add(error);
}

export function markJoined(error: TaskError): void {
  joined.add(error);
  if (unseen.delete(error) && unseen.size === 0) cancelReport?.();
}

function report(): string {
  const advice = 'sluice: a thread failed, and nobody joined it. Await join(), or use scope().';
  const text = [...unseen].map((error) => `${advice}\n${inspect(error)}\n`).join('');
  unseen.clear();
  return text;
}
