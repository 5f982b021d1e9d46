export const assertOwned: unique symbol = Symbol('assertOwned');
export const moveOut: unique symbol = Symbol('moveOut');
export const moveBack: unique symbol = Symbol('moveBack');

/**
 * An object whose state lies in the heap, and which travels beside a message's bytes: a handle, a semaphore or a
 * permit.
 */
export abstract class Resource {
  /** @internal Throws if this was moved or dropped. */
  abstract [assertOwned](): void;
  /**
   * @internal Returns a descriptor that will stand for this in a message or a ticket. If it throws, nothing has
   * changed.
   */
  abstract [moveOut](): number;
  /** @internal Undoes `moveOut`. */
  abstract [moveBack](descriptor: number): void;
}
