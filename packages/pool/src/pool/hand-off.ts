// How many threads the shared pool may have. Its size is meant for threads that compute. So while jobs are queued it
// gets another thread for each that does not, as Go hands the processor of a blocked thread to another.
import { isBlocked, now } from '@sluice/channel/internal';
import type { JobRecord, LeaseRecord } from './job.js';
import type { Workers } from './workers.js';

/** After so long without a job beginning, threads may be waiting for a queued job in a way that nothing shows. */
const STALL_MS = 200;
/** A thread whose event loop waited for this share of the time between two checks is idle. */
const IDLE_SHARE = 0.9;

interface Sample {
  time: number;
  idleTime: number;
  blocked: boolean;
  recalled: boolean;
}

export class HandOff {
  readonly #workers: Workers;
  /** How many leases there are of each width. */
  readonly #widths = new Map<number, number>();
  #pinned = 0;
  #samples = new Map<JobRecord, Sample>();
  #movedAt = 0;

  constructor(workers: Workers) {
    this.#workers = workers;
  }

  /** Counts a lease that has come, or with -1 one that has ended. */
  count({ width = 1, pinned }: LeaseRecord, change: 1 | -1): void {
    const count = (this.#widths.get(width) ?? 0) + change;
    if (count === 0) this.#widths.delete(width);
    else this.#widths.set(width, count);
    if (pinned) this.#pinned += change;
    this.#workers.limit = this.#limit(0, this.#pinned);
  }

  /** No job waits any more. */
  reset(): void {
    this.#samples.clear();
  }

  /** Adds threads for the `running` leases that have not computed since the last check. */
  check(running: Map<number, JobRecord>, hasMoved: boolean): void {
    const workers = this.#workers;
    const time = now();
    const samples = new Map<JobRecord, Sample>();
    let waiting = 0;
    let occupied = this.#pinned;
    for (const [index, job] of running) {
      const { thread, blockedFlag } = workers.slots[index];
      const { pinned, isRecalled: recalled = false } = job.extend().lease as LeaseRecord;
      const blocked = blockedFlag !== undefined && isBlocked(blockedFlag);
      const idleTime = thread?.idleTime() ?? 0;
      samples.set(job, { time, idleTime, blocked, recalled });
      const last = this.#samples.get(job);
      if (last === undefined) continue;
      const isIdle = idleTime - last.idleTime >= IDLE_SHARE * (time - last.time);
      if ((blocked && last.blocked) || (isIdle && pinned)) {
        waiting++;
        if (pinned) occupied--;
      } else if (isIdle && last.recalled) {
        occupied++;
      }
    }
    this.#samples = samples;
    if (hasMoved || workers.isStarting) this.#movedAt = time;
    const forStall = time - this.#movedAt >= STALL_MS ? workers.live + 1 : 0;
    workers.replenish(Math.max(this.#limit(waiting, occupied), forStall));
  }

  /**
   * Threads that are `waiting` for other work use no CPU, and may need a queued job to run, so they never count.
   * Those that are `occupied` will not be free soon, but may be busy or just many, so they earn only a few more.
   */
  #limit(waiting: number, occupied: number): number {
    const size = Math.max(1, this.#workers.resident, ...this.#widths.keys());
    return waiting + Math.min(size + occupied, Math.max(8, 4 * size));
  }
}
