import type { Watch } from '../task/context.js';
import { stopped, threw } from '../task-error.js';
import { STOPPED, THREW } from '../thread/protocol.js';

const SUBJECT = 'The task that held the Sender';

/** What a task's channels with `failOnError` fail with, given its reply. Undefined if it has done its work. */
export function failureOfTask(
  kind: number,
  value: unknown,
  started: boolean,
  watch: Watch,
  isLate: boolean,
): Error | undefined {
  if (isLate) return stopped('timeout', SUBJECT, started).val;
  if (watch.isCancelled()) return stopped('aborted', SUBJECT, started, watch.abort?.()).val;
  if (kind === STOPPED) return stopped('timeout', SUBJECT, started).val;
  return kind === THREW ? threw(SUBJECT, started, value).val : undefined;
}
