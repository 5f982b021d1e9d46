// A stream as a pipeline's source, which has its thread to itself.
import type { TaskSpec } from '../task/task.js';
import { submitLeased } from './lease.js';
import { type Pool, supervisorOf } from './pool.js';
import { Stream } from './stream.js';

export interface StreamOptions {
  /** How many items the task may be ahead of the reader. 0 works as 1. They hold about 8 MiB at most. */
  capacity: number;
  /** How many threads its run needs at once. */
  width: number;
  /** When the time is up, in epoch milliseconds and on the scale of `now()`. */
  deadline?: number | undefined;
  limit?: number | undefined;
}

/** The stream is never recalled, and keeps its thread after its last item, until `close()`. Throws as `lease` does. */
export function openStream(pool: Pool<unknown>, task: TaskSpec, input: unknown, options: StreamOptions): Stream {
  const { capacity, width, deadline = Infinity, limit = Infinity } = options;
  const supervisor = supervisorOf(pool);
  const time = { deadline, limit, earliest: limit, signal: undefined };
  return new Stream(supervisor, capacity, (record, most) =>
    submitLeased(supervisor, task, { input }, { ...record, pinned: true, width }, time, most),
  );
}
