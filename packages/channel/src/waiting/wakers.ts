/** An async wait, which must look again when something changes that the kernel does not know of. */
export interface Waker {
  wake(): void;
}

/** A place in a WakerList. */
export interface WakerNode {
  waker: Waker | undefined;
  previous: WakerNode | undefined;
  next: WakerNode | undefined;
}

/** The async waits on one handle or timer, oldest first. A Set would rehash itself for nearly every wait. */
export class WakerList {
  private first: WakerNode | undefined = undefined;
  private last: WakerNode | undefined = undefined;

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  add(node: WakerNode, waker: Waker): void {
    node.waker = waker;
    node.previous = this.last;
    if (this.last === undefined) this.first = node;
    else this.last.next = node;
    this.last = node;
  }

  remove(node: WakerNode): void {
    const { previous, next } = node;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    node.waker = node.previous = node.next = undefined;
  }

  wakeAll(): void {
    if (this.isEmpty) return;
    // One that goes back to sleep joins the list again.
    const wakers = new Set<Waker | undefined>();
    for (let node = this.first; node !== undefined; node = node.next) wakers.add(node.waker);
    for (const waker of wakers) waker?.wake();
  }
}
