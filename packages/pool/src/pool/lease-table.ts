import { now } from '@sluice/channel/internal';
import { startTimer } from '../thread/timers.js';
import type { ControlBlock } from './control-block.js';
import { HandOff } from './hand-off.js';
import type { JobRecord, LeaseRecord } from './job.js';
import type { Workers } from './workers.js';

/** How often the leases are looked at while jobs wait for a thread. */
const CHECK_MS = 10;

/** The pool's load, as its leases need to know it. */
export interface Load {
  /** How many threads it would take to run all the jobs at once. */
  threadsWanted(): number;
  /** The workers for which there are jobs that no other may run. */
  neededWorkers(): readonly number[];
  /** A number that changes whenever a job ends that had begun. */
  progress(): number;
  /** Whether `close()` or `idle()` waits. */
  isDraining(): boolean;
}

/** A pool's leases that have not ended. It recalls them when other jobs need their threads. */
export class LeaseTable {
  /** All are oldest first. */
  readonly all = new Map<JobRecord, LeaseRecord>();
  /** Those that must run on one particular thread. */
  readonly directed = new Set<JobRecord>();
  /** Those that can still be recalled. */
  readonly #recallable = new Set<JobRecord>();
  /** How many have been recalled, and so will free a thread. */
  #recalled = 0;
  #newest: JobRecord | undefined;
  readonly #control: ControlBlock;
  readonly #workers: Workers;
  readonly #load: Load;
  readonly #handOff: HandOff | undefined;
  /** When the next check is due; `Infinity` while no job waits. */
  #checkAt = Infinity;
  #cancelTimer: (() => void) | undefined;
  #lastProgress = -1;

  constructor(control: ControlBlock, workers: Workers, load: Load, isShared: boolean) {
    this.#control = control;
    this.#workers = workers;
    this.#load = load;
    this.#handOff = isShared ? new HandOff(workers) : undefined;
  }

  /** Call for each new job while there are leases, and for each lease. */
  add(job: JobRecord): void {
    this.#newest = job;
    const lease = job.extras?.lease;
    if (lease === undefined || !job.leased) return;
    this.all.set(job, lease);
    if (job.worker >= 0) this.directed.add(job);
    if (lease.recall !== undefined) this.#recallable.add(job);
    this.#handOff?.count(lease, 1);
  }

  delete(job: JobRecord): void {
    const lease = this.all.get(job);
    if (lease === undefined) return;
    this.all.delete(job);
    this.directed.delete(job);
    this.#recallable.delete(job);
    lease.recall?.drop();
    if (lease.isRecalled) this.#recalled--;
    this.#handOff?.count(lease, -1);
  }

  hasBegun(job: JobRecord): boolean {
    return job.slot >= 0 && this.#control.hasBegun(job.slot);
  }

  interrupt(job: JobRecord): void {
    if (this.hasBegun(job)) Atomics.add(this.#control.statusOf(this.#control.holderOf(job.slot)), 0, 1);
  }

  /**
   * Recalls a lease for each job that has no thread. Leases that are still queued are recalled too, for the jobs
   * behind them, since this thread may be blocked by the time they begin.
   */
  balance(): void {
    const { limit, live } = this.#workers;
    const threads = this.#load.threadsWanted();
    const wanted = this.#load.isDraining() ? Infinity : threads - Math.max(limit, live);
    for (const job of this.#recallable) {
      if (this.#recalled >= wanted) break;
      if (job !== this.#newest || wanted === Infinity || this.hasBegun(job)) this.#recall(job);
    }
    const awaited = this.#load.neededWorkers();
    if (awaited.length > 0) {
      for (const [worker, job] of this.#running()) if (awaited.includes(worker)) this.#recall(job);
    }

    if (this.all.size === 0 || (threads <= live && awaited.length === 0)) {
      if (this.#checkAt === Infinity) return;
      this.#cancelTimer?.();
      this.#checkAt = Infinity;
      this.#lastProgress = -1;
      this.#handOff?.reset();
    } else if (this.#checkAt === Infinity) {
      this.#checkAt = now() + CHECK_MS;
      this.#cancelTimer = startTimer(this.#checkAt, () => this.checkIfDue(), false);
    }
  }

  /** Looks for leases that keep the queue from moving. A thread that blocks calls this in place of the timer. */
  checkIfDue(): void {
    if (this.#checkAt === Infinity || now() < this.#checkAt) return;
    this.#cancelTimer?.();
    this.#checkAt = Infinity;
    const running = this.#running();
    const progress = this.#load.progress() + running.size;
    const hasMoved = progress !== this.#lastProgress;
    this.#lastProgress = progress;
    if (this.#load.threadsWanted() > this.#workers.live) {
      // Those that were recalled may be in a long call, while another could give up its thread at once.
      const next = hasMoved ? undefined : [...running.values()].find((job) => this.#recallable.has(job));
      if (next !== undefined) this.#recall(next);
      this.#handOff?.check(running, hasMoved);
    }
    this.balance();
  }

  /** The leases that have begun, by the index of their worker. */
  #running(): Map<number, JobRecord> {
    const jobs = [...this.all.keys()].filter((job) => this.hasBegun(job));
    return new Map(jobs.map((job) => [this.#control.holderOf(job.slot), job]));
  }

  #recall(job: JobRecord): void {
    const lease = this.all.get(job) as LeaseRecord;
    if (!this.#recallable.delete(job)) return;
    lease.isRecalled = true;
    this.#recalled++;
    lease.recall?.drop();
    this.interrupt(job);
  }
}
