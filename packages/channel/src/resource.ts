export const assertOwned: unique symbol = Symbol('assertOwned');
export const depart: unique symbol = Symbol('depart');
export const comeBack: unique symbol = Symbol('comeBack');

/** What lives in the heap and travels beside a message's bytes: a handle, a semaphore, a permit. */
export abstract class Resource {
  /** @internal Throws if this was moved or dropped. */
  abstract [assertOwned](): void;
  /** @internal Gives up a holding that will stand for this elsewhere. If it throws, nothing has changed. */
  abstract [depart](): number;
  /** @internal Undoes `depart`. */
  abstract [comeBack](holding: number): void;
}
