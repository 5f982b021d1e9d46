// The sources of `from`.
import { Receiver } from '@sluice/channel';
import { badArgument, now, takeOver } from '@sluice/channel/internal';
import { type Batch, batchOf } from '../batch/batch.js';
import type { Source } from '../run/description.js';
import type { Flow } from '../run/flow.js';
import type { Run } from '../run/run.js';
import { indexedSource } from './indexed.js';
import { Prefetch } from './prefetch.js';
import { checkUnused, takeOnce } from './used-up.js';

/** The most items taken in one go from a source that sees how far it is read. */
const MOST_ITEMS = 1024;
/** A generator that is slow gives its items one at a time. */
const PULL_MS = 1;

export function itemSource(source: unknown): Source {
  if (source instanceof Receiver)
    return { kind: 'items', check: () => source.clone().drop(), open: () => receive(source) };
  if (Array.isArray(source))
    return indexedSource(
      () => source.length,
      (from, to) => source.slice(from, to),
    );
  const check = (): void => checkUnused(source);
  if (Symbol.asyncIterator in Object(source)) {
    return { kind: 'items', check, open: (run) => iterateAsync(source as AsyncIterable<unknown>, run) };
  }
  if (Symbol.iterator in Object(source)) {
    return { kind: 'items', check, open: (run) => iterate(source as Iterable<unknown>, run) };
  }
  throw badArgument('The source', 'an array, a generator, a stream, a Receiver or another iterable', source);
}

function receive(given: Receiver<unknown>): Flow {
  const receiver = takeOver(given);
  let count = 0;
  return {
    async next(wanted) {
      const received = await receiver.recvMany(Math.min(wanted, MOST_ITEMS));
      if (received.err) return undefined;
      const batch = batchOf(received.val, count);
      count += batch.count;
      return { ...batch, content: { kind: 'items', items: received.val, owned: true } };
    },
    close: async () => receiver.drop(),
  };
}

/** Numbers the items that a source has given, and then ends as the source did. */
class Numberer {
  #count = 0;

  constructor(readonly run: Run) {}

  batch(items: unknown[], end: { cause?: unknown } | undefined): Batch | undefined {
    if (items.length === 0 && end !== undefined) {
      if ('cause' in end) throw this.run.blame('source', this.#count, end.cause);
      return undefined;
    }
    this.#count += items.length;
    return batchOf(items, this.#count - items.length);
  }
}

function iterate(source: Iterable<unknown>, run: Run): Flow {
  const iterator = source[Symbol.iterator]();
  takeOnce(iterator);
  if (source instanceof Set || source instanceof Map) run.tally.total = source.size;
  else if (ArrayBuffer.isView(source)) run.tally.total = (source as Uint8Array).length;
  const numberer = new Numberer(run);
  let end: { cause?: unknown } | undefined;
  return {
    async next(wanted) {
      const items: unknown[] = [];
      const until = now() + PULL_MS;
      try {
        while (end === undefined) {
          const { done, value } = iterator.next();
          if (done) end = {};
          else if (items.push(value) >= Math.min(wanted, MOST_ITEMS) || now() > until) break;
        }
      } catch (cause) {
        end = { cause };
      }
      return numberer.batch(items, end);
    },
    close: () => run.closeSource(() => end ?? iterator.return?.()),
  };
}

function iterateAsync(source: AsyncIterable<unknown>, run: Run): Flow {
  const items: unknown[] = [];
  let most = 1;
  const level = () => (items.length === 0 ? 'empty' : items.length < most ? 'some' : 'full');
  const prefetch = new Prefetch(source, { add: (item) => items.push(item), level }, false);
  const numberer = new Numberer(run);
  return {
    async next(wanted) {
      most = Math.min(wanted, MOST_ITEMS);
      await prefetch.fill();
      return numberer.batch(items.splice(0), prefetch.end);
    },
    close: () => run.closeSource(() => prefetch.close()),
  };
}
