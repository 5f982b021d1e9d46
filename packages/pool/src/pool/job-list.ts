/** A job, or a record that stands for one, with the fields that a {@link JobList} keeps in it. */
export interface Linked<T> {
  list: object | undefined;
  previous: T | undefined;
  next: T | undefined;
}

/** A doubly linked list through the jobs themselves. A job is in one list at most. */
export class JobList<T extends Linked<T>> {
  first: T | undefined = undefined;
  last: T | undefined = undefined;
  size = 0;

  push(job: T): void {
    job.list = this;
    job.previous = this.last;
    if (this.last === undefined) this.first = job;
    else this.last.next = job;
    this.last = job;
    this.size++;
  }

  /** Does nothing if the job is not in this list. */
  remove(job: T): void {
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
