// One timer for the deadlines of all of a pool's jobs, and one watch for each signal. With a watch for each job, a
// trivial job with a shutdown channel took five times as long as one without.
import { afterMicrotasks, hasFired, nextMicrotask, now, onAbort } from '@sluice/channel/internal';
import { abortBy, type StopReason, type TimeLimit } from '../task/time-limit.js';
import type { Abort } from '../task-error.js';
import { startTimer } from '../thread/timers.js';
import type { JobRecord } from './job.js';
import { JobList, type Linked } from './job-list.js';
import { JobQueue } from './job-queue.js';

type Signal = NonNullable<TimeLimit['signal']>;

/** A job's place in the queue of deadlines, or among the jobs of a signal. */
class Entry implements Linked<Entry> {
  list: object | undefined = undefined;
  previous: Entry | undefined = undefined;
  next: Entry | undefined = undefined;
  heapIndex = -1;
  readonly job: JobRecord;
  readonly limit: number;

  constructor(job: JobRecord, limit: number) {
    this.job = job;
    this.limit = limit;
  }
}

interface Watch {
  readonly signal: Signal;
  readonly entries: JobList<Entry>;
  readonly abort: () => void;
  readonly cancel: () => void;
}

/** Stops jobs whose time is up or whose signal fires. It keeps no process alive: the jobs themselves do. */
export class JobLimits {
  readonly #stop: (job: JobRecord, reason: StopReason, abort?: Abort) => void;
  readonly #deadlines = new JobQueue<Entry>((a, b) => a.limit <= b.limit);
  readonly #watches = new Map<Signal, Watch>();
  /** No deadline is earlier. The timer stays when its job ends, and may then fire in vain. */
  #timerAt = Infinity;
  #cancelTimer: (() => void) | undefined;

  constructor(stop: (job: JobRecord, reason: StopReason, abort?: Abort) => void) {
    this.#stop = stop;
  }

  /** The signal must not have fired. Returns a function to call, once, when the job settles. */
  enforce(job: JobRecord, { limit, signal }: TimeLimit): () => void {
    const timed = limit === Infinity ? undefined : new Entry(job, limit);
    if (timed !== undefined) this.#deadlines.add(timed);
    if (limit < this.#timerAt) this.#setTimer(limit);
    if (signal === undefined) return () => timed && this.#deadlines.remove(timed);

    const watch = this.#watches.get(signal) ?? this.#watch(signal);
    const watched = new Entry(job, limit);
    watch.entries.push(watched);
    return () => {
      if (timed !== undefined) this.#deadlines.remove(timed);
      watch.entries.remove(watched);
      if (watch.entries.size === 0) this.#release(watch);
    };
  }

  /** For a caller that blocks, and so hears of no signal. */
  checkSignals(): void {
    for (const { signal, entries, abort } of this.#watches.values()) if (entries.size > 0 && hasFired(signal)) abort();
  }

  dispose(): void {
    this.#setTimer(Infinity);
  }

  #setTimer(time: number): void {
    this.#cancelTimer?.();
    this.#timerAt = time;
    this.#cancelTimer = startTimer(time, this.#expire, false);
  }

  readonly #expire = (): void => {
    const deadlines = this.#deadlines;
    const time = now();
    try {
      for (let due = deadlines.first; due !== undefined && due.limit <= time; due = deadlines.first) {
        deadlines.remove(due);
        this.#stop(due.job, 'timeout');
      }
    } finally {
      this.#setTimer(deadlines.first?.limit ?? Infinity);
    }
  };

  #watch(signal: Signal): Watch {
    const entries = new JobList<Entry>();
    const abort = (): void => {
      const reason = abortBy(signal);
      for (let entry = entries.first; entry !== undefined; entry = entries.first) {
        entries.remove(entry);
        this.#stop(entry.job, 'aborted', reason);
      }
    };
    const watch = { signal, entries, abort, cancel: onAbort(signal, abort) };
    this.#watches.set(signal, watch);
    return watch;
  }

  /** A channel's watch costs as much as a job, so it stays until the last job's caller could have sent its next. */
  #release(watch: Watch): void {
    const end = (): void => {
      if (watch.entries.size > 0 || this.#watches.get(watch.signal) !== watch) return;
      this.#watches.delete(watch.signal);
      watch.cancel();
    };
    if ('aborted' in watch.signal) end();
    else nextMicrotask(() => afterMicrotasks(end));
  }
}
