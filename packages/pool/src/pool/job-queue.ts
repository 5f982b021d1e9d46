import type { JobRecord } from './job.js';
import { JobList, type Linked } from './job-list.js';

/** Whether `a` must run before `b`. */
export type Order<T = JobRecord> = (a: T, b: T) => boolean;

export const firstCome: Order = (a, b) => (a.priority === b.priority ? a.serial < b.serial : a.priority > b.priority);

export const earliestDeadline: Order = (a, b) => {
  // In epoch time, so that jobs given the same deadline tie.
  const first = a.keyLink?.deadline ?? a.timing?.deadline ?? Infinity;
  const second = b.keyLink?.deadline ?? b.timing?.deadline ?? Infinity;
  return a.priority === b.priority && first !== second ? first < second : firstCome(a, b);
};

/** A priority queue. Jobs that come in order, as most do, go into a list and cost O(1); the others into a heap. */
export class JobQueue<T extends Linked<T> & { heapIndex: number } = JobRecord> {
  readonly #precedes: Order<T>;
  readonly #list = new JobList<T>();
  readonly #heap: T[] = [];

  constructor(order: Order<T>) {
    this.#precedes = order;
  }

  get size(): number {
    return this.#list.size + this.#heap.length;
  }

  get first(): T | undefined {
    const listed = this.#list.first;
    if (this.#heap.length === 0) return listed;
    return listed !== undefined && this.#precedes(listed, this.#heap[0]) ? listed : this.#heap[0];
  }

  /** In no order. */
  *[Symbol.iterator](): Iterator<T> {
    for (let job = this.#list.first; job !== undefined; job = job.next) yield job;
    yield* this.#heap;
  }

  add(job: T): void {
    const { last } = this.#list;
    if (last === undefined || this.#precedes(last, job)) this.#list.push(job);
    else this.#sift(job, this.#heap.push(job) - 1);
  }

  /** Does nothing if the job is in no queue. */
  remove(job: T): void {
    const index = job.heapIndex;
    if (index < 0) {
      this.#list.remove(job);
      return;
    }
    job.heapIndex = -1;
    const last = this.#heap.pop() as T;
    if (last !== job) this.#sift(last, index);
  }

  /** Puts `job` into the hole at `start`, or above or below it as the order demands. */
  #sift(job: T, start: number): void {
    const heap = this.#heap;
    let hole = start;
    const fillFrom = (index: number): void => {
      heap[hole] = heap[index];
      heap[hole].heapIndex = hole;
      hole = index;
    };
    while (hole > 0 && this.#precedes(job, heap[(hole - 1) >> 1])) fillFrom((hole - 1) >> 1);
    for (let child = 2 * hole + 1; hole >= start && child < heap.length; child = 2 * hole + 1) {
      if (child + 1 < heap.length && this.#precedes(heap[child + 1], heap[child])) child++;
      if (!this.#precedes(heap[child], job)) break;
      fillFrom(child);
    }
    heap[hole] = job;
    job.heapIndex = hole;
  }
}
