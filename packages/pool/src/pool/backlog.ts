import type { JobRecord } from './job.js';
import { JobQueue, type Order } from './job-queue.js';

/** Jobs that wait to be offered. Those for one worker have a queue of their own, so that others can pass them. */
export class Backlog {
  readonly #precedes: Order;
  readonly #shared: JobQueue;
  /** By worker. None is empty. */
  readonly #directed = new Map<number, JobQueue>();
  #size = 0;

  constructor(order: Order) {
    this.#precedes = order;
    this.#shared = new JobQueue(order);
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** The job whose turn is next, leaving out each worker's whose first job `mustWait`. */
  first(mustWait: (job: JobRecord) => boolean): JobRecord | undefined {
    let best = this.#shared.first;
    if (this.#directed.size === 0) return best;
    for (const queue of this.#directed.values()) {
      const job = queue.first as JobRecord;
      if (!mustWait(job) && (best === undefined || this.#precedes(job, best))) best = job;
    }
    return best;
  }

  /** In no order. */
  all(): JobRecord[] {
    return [this.#shared, ...this.#directed.values()].flatMap((queue) => [...queue]);
  }

  add(job: JobRecord): void {
    const { worker } = job;
    if (worker >= 0 && !this.#directed.has(worker)) this.#directed.set(worker, new JobQueue(this.#precedes));
    (this.#directed.get(worker) ?? this.#shared).add(job);
    this.#size++;
  }

  /** Does nothing if the job is in no queue. */
  remove(job: JobRecord): void {
    const queue = job.worker < 0 ? this.#shared : this.#directed.get(job.worker);
    if (queue === undefined) return;
    this.#size -= queue.size;
    queue.remove(job);
    this.#size += queue.size;
    if (queue.size === 0) this.#directed.delete(job.worker);
  }
}
