// One job for each thread of a pool.
import { Ok } from '@sluice/channel';
import { dropResources, now } from '@sluice/channel/internal';
import { decode, encode } from '../task/envelope.js';
import { checkShareable } from '../task/state.js';
import type { TimeLimit } from '../task/time-limit.js';
import { JobRecord, type Outcome } from './job.js';
import type { Supervisor } from './supervisor.js';
import type { NumberedTask } from './task-registry.js';

/** Settles after all the jobs, with their values or with the failure of the first thread that has one. */
export function broadcast(
  supervisor: Supervisor,
  task: NumberedTask,
  input: unknown,
  time: TimeLimit,
): Promise<Outcome> | Outcome {
  const called = { at: now() };
  checkShareable(input, 'The input of a broadcast');
  const { content, attachments } = encode(input);
  const { value, resources } = decode(content, attachments);
  const jobs: JobRecord[] = [];
  try {
    if (supervisor.ended !== undefined) return supervisor.refuse(new JobRecord(task, called), supervisor.closed());
    for (const { index, isLive } of supervisor.workers.slots) {
      // A thread that always stays may be missing for a moment. Its replacement then runs the job.
      if (!isLive && index >= supervisor.settings.minThreads) continue;
      const job = new JobRecord(task, called);
      job.worker = index;
      job.priority = Infinity;
      job.needsRoom = false;
      if (time.limit !== Infinity) job.setTiming(time, Infinity);
      job.take(value, resources.length > 0);
      jobs.push(job);
    }
  } catch (error) {
    for (const job of jobs) job.dispose();
    throw error;
  } finally {
    dropResources(resources);
  }
  return Promise.all(jobs.map((job) => supervisor.submit(job, time))).then(
    (outcomes) => outcomes.find(({ err }) => err) ?? new Ok(outcomes.map(({ val }) => val)),
  );
}
