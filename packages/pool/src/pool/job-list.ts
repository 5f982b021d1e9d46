import type { JobRecord } from './job.js';

/** A doubly linked list through the jobs themselves. A job is in one list at most. */
export class JobList {
  first: JobRecord | undefined = undefined;
  last: JobRecord | undefined = undefined;
  size = 0;

  push(job: JobRecord): void {
    job.list = this;
    job.previous = this.last;
    if (this.last === undefined) this.first = job;
    else this.last.next = job;
    this.last = job;
    this.size++;
  }

  /** Does nothing if the job is not in this list. */
  remove(job: JobRecord): void {
    if (job.list !== this) return;
    const { previous, next } = job;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    job.list = undefined;
    job.previous = undefined;
    job.next = undefined;
    this.size--;
  }
}
