import { moduleTask, type TaskSpec } from '@sluice/pool/internal';
import { text } from '#text';

let task: TaskSpec | undefined;

/** Names `serve` in run/serve.ts for a pool. This file must stay at the top of `src`, from where the path counts. */
export function serveTask(): TaskSpec {
  task ??= moduleTask('serve', import.meta.url, './serve.entry.js', '@sluice/pipeline', text);
  return task;
}
