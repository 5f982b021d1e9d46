import { Receiver } from '@sluice/channel';
import { badArgument, now, recvManyInBackground, takeOver } from '@sluice/channel/internal';
import { descriptionOf, pipelineOf } from '../chain.js';
import type { Items, Pipeline } from '../pipeline.js';
import { BATCH_BYTES, type Batch, type BatchIterator, batchOf, type List, sliceList } from '../run/batch.js';
import { type BatchBuilder, builderFor } from '../run/builder.js';
import { type Demand, type Description, hasErrors, type Source } from '../run/description.js';
import { indexedSource } from '../run/indexed.js';
import { launch } from '../run/launch.js';
import { Prefetch } from '../run/prefetch.js';
import type { Run } from '../run/run.js';
import { checkUnused, takeOnce } from '../run/used-up.js';

/** The most items taken in one go from a source that sees how far it is read, and from an array. */
const MOST_PULLED = 1024;
const MOST_SLICED = 65_536;
/** A generator that is slow gives its items one at a time. */
const PULL_MS = 1;

/**
 * A pipeline over an array, a generator, a Node or web stream, or any other iterable. A Receiver
 * moves in when the run begins, and is dropped when it ends.
 *
 * @example
 * ```ts
 * import { from } from '@sluice/pipeline';
 *
 * const lengths = await from(['sluice', 'gate']).map((word) => word.length).collect();
 * console.log(lengths.unwrap()); // [ 6, 4 ]
 * ```
 */
export function from<T>(source: Receiver<T> | Items<T>): Pipeline<T> {
  return pipelineOf(sourceOf(source));
}

/** With `inherits`, a pipeline runs on the threads of the run that reads it, unless it names its own. */
export function sourceOf(source: unknown, inherits = false): Source {
  const description = descriptionOf(source);
  if (description !== undefined) {
    const open = (run: Run, demand: Demand): BatchIterator => {
      const { threads, pool } = inherits ? run.options : {};
      return readRun({ ...description, options: { threads, pool, ...description.options } }, run, demand);
    };
    return { kind: 'items', hasErrors: hasErrors(description), open };
  }
  if (source instanceof Receiver) {
    return { kind: 'items', check: () => source.clone().drop(), open: (run) => receive(takeOver(source), run) };
  }
  if (Array.isArray(source) || (ArrayBuffer.isView(source) && 'length' in source)) {
    const list = source as List;
    return indexedSource(
      'items',
      () => list.length,
      MOST_SLICED,
      (from, to) => ({ kind: 'values', items: sliceList(list, from, to) }),
    );
  }
  const check = (): void => checkUnused(source);
  if (Symbol.asyncIterator in Object(source)) {
    return { kind: 'items', check, open: (...args) => iterateAsync(source as AsyncIterable<unknown>, ...args) };
  }
  if (Symbol.iterator in Object(source)) {
    return { kind: 'items', check, open: (...args) => iterate(source as Iterable<unknown>, ...args) };
  }
  throw badArgument('The source', 'an array, a generator, a stream, a Receiver or another iterable', source);
}

/** Takes the batches of another run as they are, so that they are not decoded on the way. */
function readRun(description: Description, outer: Run, { handover }: Demand): BatchIterator {
  let inner: Run | undefined;
  let count = 0;
  const end = async (): Promise<undefined> => {
    await inner?.end();
    if (inner?.failure !== undefined) throw inner.failure;
  };
  let hasThrown = false;
  outer.threadHolders.push({ end: async () => inner?.end(), kill() {} });
  return {
    async next(wanted) {
      try {
        inner ??= launch({ description, handover }, outer.isAlwaysAwaited);
        const batch = (await inner.next(wanted)) ?? (await end());
        count += batch?.count ?? 0;
        return batch && { ...batch, origins: count - batch.count, weight: batch.count };
      } catch (cause) {
        hasThrown = true;
        throw outer.blame('source', count, cause);
      }
    },
    // A failure that nobody has reached does not count, but one in clearing up does.
    close: () => outer.closeSource(() => hasThrown || inner?.failure !== undefined || end()),
  };
}

function receive(receiver: Receiver<unknown>, run: Run): BatchIterator {
  let count = 0;
  const inBackground = (most: number): ReturnType<typeof receiver.recvMany> => {
    run.hold(1);
    return recvManyInBackground(receiver, most).finally(() => run.hold(-1));
  };
  return {
    async next(wanted) {
      const most = Math.min(wanted, MOST_PULLED);
      const received = await (run.isAlwaysAwaited ? receiver.recvMany(most) : inBackground(most));
      if (received.err && 'cause' in received.val) throw run.blame('source', count, received.val.cause);
      if (received.err) return undefined;
      count += received.val.length;
      return batchOf(received.val, count - received.val.length, received.val.length, true);
    },
    close: async () => receiver.drop(),
  };
}

/** Makes batches of the items that an iterator gives, numbers them, and then ends as the iterator did. */
class Gatherer {
  /** The most items in the next batch. */
  most = 1;
  readonly #run: Run;
  readonly #builder: BatchBuilder;
  #count = 0;

  constructor(run: Run, { handover }: Demand) {
    this.#run = run;
    this.#builder = builderFor(handover, false);
    run.atLast(() => this.#builder.discard());
  }

  add(item: unknown): void {
    this.#builder.add(item);
  }

  level(): 'empty' | 'some' | 'full' {
    const { count, bytes } = this.#builder;
    return count === 0 ? 'empty' : count < this.most && bytes < BATCH_BYTES ? 'some' : 'full';
  }

  take(end: { cause?: unknown } | undefined): Batch | undefined {
    const { count } = this.#builder;
    try {
      if (count === 0 && end !== undefined) {
        if ('cause' in end) throw end.cause;
        return undefined;
      }
      const content = this.#builder.finish();
      this.#count += count;
      return { content, count, origins: this.#count - count, weight: count };
    } catch (cause) {
      throw this.#run.blame('source', this.#count, cause);
    }
  }
}

function iterate(source: Iterable<unknown>, run: Run, demand: Demand): BatchIterator {
  const iterator = source[Symbol.iterator]();
  takeOnce(iterator);
  if (source instanceof Set || source instanceof Map) run.progress.total = source.size;
  const gatherer = new Gatherer(run, demand);
  let end: { cause?: unknown } | undefined;
  /** False once the iterator has ended or thrown by itself. */
  let needsReturn = true;
  return {
    async next(wanted) {
      gatherer.most = Math.min(wanted, MOST_PULLED);
      try {
        for (const until = now() + PULL_MS; end === undefined && gatherer.level() !== 'full'; ) {
          needsReturn = false;
          const { done, value } = iterator.next();
          needsReturn = !done;
          if (done) end = {};
          else gatherer.add(value);
          if (now() > until) break;
        }
      } catch (cause) {
        end = { cause };
      }
      return gatherer.take(end);
    },
    close: () => run.closeSource(() => needsReturn && iterator.return?.()),
  };
}

function iterateAsync(source: AsyncIterable<unknown>, run: Run, demand: Demand): BatchIterator {
  const gatherer = new Gatherer(run, demand);
  const prefetch = new Prefetch(source, gatherer, false);
  return {
    async next(wanted) {
      gatherer.most = Math.min(wanted, MOST_PULLED);
      await prefetch.fill();
      return gatherer.take(prefetch.end);
    },
    close: () => run.closeSource(() => prefetch.close()),
  };
}
