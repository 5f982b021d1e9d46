import { Receiver } from '@sluice/channel';
import {
  type AsyncWait,
  assertCanBlock,
  badArgument,
  type Operation,
  receiveArm,
  runAsync,
  runSync,
  Selection,
  throwIfFailed,
  UNLIMITED,
} from '@sluice/channel/internal';

/** Takes the receiver whose channel has closed out of the rounds to come. Throws the reason if it has failed. */
function retire(open: Operation[], { winner, outcome }: Selection): void {
  if (outcome.err) throwIfFailed(outcome.val);
  open.splice(open.indexOf(winner as Operation), 1);
}

function* blockingLoop<T>(open: Operation[]): Generator<T, void> {
  while (open.length > 0) {
    const selection = runSync(new Selection(open, UNLIMITED));
    if (selection.outcome.ok) yield selection.outcome.val as T;
    else retire(open, selection);
  }
}

/** A generator's `return()` queues behind a `next()` that waits, which would then take a message for nobody. */
function asyncLoop<T>(open: Operation[]): AsyncIterator<T> {
  const pending: AsyncWait[] = [];
  let isOver = false;
  const loop = (async function* (): AsyncGenerator<IteratorResult<T>, void> {
    while (open.length > 0 && !isOver) {
      const selection = await runAsync(new Selection(open, UNLIMITED), (ended) => ended, pending);
      if (selection.outcome.ok) yield { value: selection.outcome.val as T, done: false };
      else if (selection.winner !== undefined) retire(open, selection);
    }
  })();
  return {
    next: async () => (await loop.next()).value ?? { value: undefined, done: true },
    return: async (value) => {
      isOver = true;
      for (const waiting of [...pending]) waiting.abandon();
      return { value, done: true };
    },
  };
}

/**
 * The messages of several receivers as they come, fairly, until all are closed and empty. `for await` leaves the
 * thread free and `for…of` blocks it. It borrows the handles, and takes a message only when asked for one. When it
 * comes to the end of a channel that has failed, it throws the reason.
 *
 * @example
 * ```ts
 * import { unbounded } from '@sluice/channel';
 * import { merge } from '@sluice/select';
 *
 * const receivers = ['north', 'south'].map((word) => {
 *   const [tx, rx] = unbounded<string>();
 *   tx.trySend(word);
 *   tx.drop();
 *   return rx;
 * });
 * for await (const word of merge(receivers)) console.log(word);
 * ```
 */
export function merge<T>(receivers: Iterable<Receiver<T>>): AsyncIterable<T> & Iterable<T> {
  if (typeof receivers?.[Symbol.iterator] !== 'function' || receivers instanceof Receiver) {
    throw badArgument('The argument of merge', 'a list of Receivers', receivers);
  }
  const list = [...receivers];
  for (const receiver of list)
    if (!(receiver instanceof Receiver)) throw badArgument('Each item of merge', 'a Receiver', receiver);
  return {
    [Symbol.asyncIterator]: () => asyncLoop(list.map(receiveArm)),
    [Symbol.iterator]: () => {
      assertCanBlock();
      return blockingLoop(list.map(receiveArm));
    },
  };
}
