/** An async wait, which must look again when something changes that the kernel does not know of. */
export interface Sleeper {
  wake(): void;
}

/** A place in a list of sleepers. */
export interface Berth {
  sleeper: Sleeper | undefined;
  previous: Berth | undefined;
  next: Berth | undefined;
}

/** The async waits on one handle or timer, oldest first. A Set would rehash itself for nearly every wait. */
export class Sleepers {
  private first: Berth | undefined = undefined;
  private last: Berth | undefined = undefined;

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  add(berth: Berth, sleeper: Sleeper): void {
    berth.sleeper = sleeper;
    berth.previous = this.last;
    if (this.last === undefined) this.first = berth;
    else this.last.next = berth;
    this.last = berth;
  }

  remove(berth: Berth): void {
    const { previous, next } = berth;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    berth.sleeper = berth.previous = berth.next = undefined;
  }

  wakeAll(): void {
    if (this.isEmpty) return;
    // One that goes back to sleep joins the list again.
    const sleepers = new Set<Sleeper | undefined>();
    for (let berth = this.first; berth !== undefined; berth = berth.next) sleepers.add(berth.sleeper);
    for (const sleeper of sleepers) sleeper?.wake();
  }
}
