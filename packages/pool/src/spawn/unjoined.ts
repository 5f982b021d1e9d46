import { inspect, reportAtExit } from '#platform';
import { ExitReport } from '../exit-report.js';
import type { TaskError } from '../task-error.js';

const ADVICE = 'sluice: a thread failed, and nobody joined it. Await join(), or use scope().';

const unseen = new ExitReport<TaskError>(reportAtExit, (errors) =>
  errors.map((error) => `${ADVICE}\n${inspect(error)}\n`).join(''),
);
const joined = new WeakSet<TaskError>();

/** Prints `error` when this thread exits, unless somebody has joined it by then. */
export function reportUnlessJoined(error: TaskError): void {
  if (!joined.has(error)) unseen.add(error);
}

export function markJoined(error: TaskError): void {
  joined.add(error);
  unseen.delete(error);
}
