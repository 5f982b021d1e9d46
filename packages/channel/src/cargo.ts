export const assertOwned: unique symbol = Symbol('assertOwned');

/** What lives in the heap and travels beside a message's bytes: a handle, a semaphore, a permit. */
export abstract class Cargo {
  /** Throws if this was moved or dropped. */
  abstract [assertOwned](): void;
}
