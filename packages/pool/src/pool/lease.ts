// A lease is how a pipeline borrows a thread: a job whose task keeps taking work from its run until it is recalled.
import { bounded } from '@sluice/channel';
import { now } from '@sluice/channel/internal';
import type { TaskSpec } from '../task/task.js';
import type { TimeLimit } from '../task/time-limit.js';
import { transfer, transfersOf, unmark } from '../task/transfer.js';
import { defaultThreads } from '../thread/default-threads.js';
import { JobRecord, type LeaseRecord, type Outcome } from './job.js';
import type { LeaseInput } from './lease-protocol.js';
import { type Pool, supervisorOf } from './pool.js';
import type { Supervisor } from './supervisor.js';

export interface LeaseOptions {
  /** Gets each value of `context.emit()`, in order, before `ended` settles. It may run inside a blocking call. */
  onItem(value: unknown): void;
  /** Answers `context.ask()`. If it throws, that rejects. */
  onAsk(question: unknown): { value: unknown; transfers?: object[] };
  /** Its thread was killed under it, and has not ended: it may be in a native call, for which `ended` waits. */
  onGivenUp(cause: unknown): void;
  /** Whether the lease keeps its thread to its end, and is never recalled. */
  pinned: boolean;
  /** How many threads its run needs at once. */
  width: number;
  /** The thread that it must run on, ahead of other jobs. It ends in `crashed` if that thread ends first. */
  threadId?: number | undefined;
}

export interface Lease {
  /** Settles once the task has returned or will never begin, or its thread is dead and its handles are dropped. */
  readonly ended: Promise<Outcome>;
  /** Ends the lease in `aborted` if it has not begun, and says whether it did. */
  withdraw(): boolean;
  /**
   * Withdraws the lease, or kills its thread. It ends in `aborted`, unless its task has just returned. `isStillDue` is
   * asked once `onItem` has had all that was emitted. Meanwhile the task gets no further than its next `emit()`.
   */
  kill(isStillDue?: () => boolean): void;
  /** Adds 1 to word 0 of its thread's status, if it has begun. */
  interrupt(): void;
  /** If its thread died under it, a copy of that thread's status. */
  readonly status: Int32Array | undefined;
}

export function threadsOf(pool: Pool<unknown>): number {
  const { isShared, threads } = supervisorOf(pool).settings;
  return isShared ? Math.max(1, defaultThreads()) : threads;
}

/** Throws, with nothing moved, if the heap is full or the input cannot travel. */
export function lease(pool: Pool<unknown>, task: TaskSpec, input: unknown, options: LeaseOptions): Lease {
  const supervisor = supervisorOf(pool);
  const [recall, recalled] = options.pinned ? [] : bounded<never>(0, { name: 'lease.recalled' });
  const { pinned, width, threadId } = options;
  const onItem = (value: unknown): void => options.onItem(value);
  const onAsk = (question: unknown) => options.onAsk(question);
  // Later, since the pool is then in the middle of replacing the thread.
  const onGivenUp = (cause: unknown): void => void Promise.resolve(cause).then(options.onGivenUp);
  const record: LeaseRecord = { pinned, width, threadId, recall, onItem, onAsk, onGivenUp };
  try {
    const { job, result } = submitLeased(supervisor, task, { input, ...(recalled && { recalled }) }, record);
    return {
      ended: result,
      withdraw: () => supervisor.canceller.withdraw(job),
      kill: (isStillDue) => supervisor.canceller.kill(job, isStillDue),
      interrupt: () => supervisor.leases.interrupt(job),
      get status() {
        return record.status;
      },
    };
  } catch (error) {
    recall?.drop();
    recalled?.drop();
    throw error;
  }
}

export function submitLeased(
  supervisor: Supervisor,
  task: TaskSpec,
  input: LeaseInput,
  record: LeaseRecord,
  time?: TimeLimit,
  capacity = 0,
): { job: JobRecord; result: Promise<Outcome> } {
  if (supervisor.settings.isShared) supervisor.workers.resident = defaultThreads();
  const job = new JobRecord(supervisor.registry.number(task), { at: now() });
  const transfers = transfersOf(input.input);
  job.take(transfers === undefined ? input : transfer(input, transfers));
  unmark(input.input);
  job.leased = true;
  job.capacity = capacity;
  job.extend().lease = record;
  if (time !== undefined && time.limit !== Infinity) job.setTiming(time, Infinity);
  return { job, result: Promise.resolve(supervisor.submit(job, time)) };
}
