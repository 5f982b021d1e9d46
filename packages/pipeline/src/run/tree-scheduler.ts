// What `walk` and `foldTree` share. A thread goes down the tree by itself for a while, as a recursion would, and then
// hands back its stack, which the calling thread shares out again. So a deep tree takes no round trip for each level.
import { now } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { asIterable } from '@sluice/pool/internal';
import { type BatchIterator, batchOf, valuesOf } from './batch.js';
import { BatchSizer } from './batch-sizer.js';
import type { TaskStage } from './description.js';
import { prepareSection } from './launch.js';
import { sectionOf } from './layout.js';
import type { Run } from './run.js';
import type { Section } from './section.js';
import { Condition } from './sync.js';

const TARGET_MS = 2;
const MOST_CALLS = 8192;

/** A thread hands back its stack after so many calls of the user's tasks, or so many ms. */
export interface Budget {
  calls: number;
  ms: number;
}

/**
 * A section whose items are shares of a tree, and whose outputs make the next shares. The nodes that are not handed
 * out yet lie on the calling thread, in no bounded queue, so no thread ever waits to add to them.
 */
export class TreeScheduler<Share, Result extends { spent: Budget }> {
  readonly section: Section;
  readonly #concurrency: number;
  readonly #sizer: BatchSizer;
  readonly #digested = new Condition();
  #sharesOut = 0;

  /** `nextShare` gives undefined if there is no work just now. */
  constructor(
    run: Run,
    stage: TaskStage,
    nextShare: (budget: Budget) => Promise<Share | undefined> | Share | undefined,
  ) {
    const layout = { ...sectionOf(stage, run), isOrdered: false, mostPerBatch: 1 };
    this.#concurrency = layout.concurrency;
    // A timeout or a retry is for one call, so a share then has no more.
    this.#sizer = new BatchSizer(layout.isSupervised ? 1 : MOST_CALLS);
    const ms = layout.isSupervised ? 0 : 2 * TARGET_MS;
    const shares: BatchIterator = {
      next: async () => {
        for (;;) {
          const sharesOut = this.#sharesOut;
          const share = await nextShare({ calls: this.#sizer.size, ms });
          if (share !== undefined) {
            this.#sharesOut++;
            return batchOf([share], Number.NaN, 0);
          }
          // A result that came in meanwhile may have brought work.
          if (sharesOut !== this.#sharesOut) continue;
          if (sharesOut === 0) return undefined;
          await this.#digested.wait();
        }
      },
      async close() {},
    };
    this.section = prepareSection(run, layout)(shares);
  }

  /** How many of `available` nodes one share should have, so that all threads get some. */
  sizeOfShare(available: number): number {
    return Math.min(this.#sizer.size, Math.ceil(available / (2 * this.#concurrency)));
  }

  /** Waits for one result, and gives it to `digest`. False when all work is done. */
  async step(digest: (result: Result) => void): Promise<boolean> {
    const batch = await this.section.next(1);
    if (batch === undefined) return false;
    const bytes = batch.content.kind === 'encoded' ? batch.content.bytes : 0;
    for (const result of valuesOf(batch).items as Result[]) {
      this.#sizer.record(result.spent.calls, result.spent.ms, bytes, TARGET_MS);
      digest(result);
      this.#sharesOut--;
    }
    this.#digested.notify();
    return true;
  }
}

/** Keeps a thread to its budget. */
export class Meter {
  calls = 0;
  readonly #startedAt = now();

  constructor(
    readonly budget: Budget,
    readonly context: Context<unknown>,
  ) {}

  /** Counts a call, if the budget has room for it. It always has for the first. */
  allows(): boolean {
    const isSpent =
      this.calls >= this.budget.calls || now() - this.#startedAt >= this.budget.ms || this.context.cancelled;
    if (isSpent && this.calls > 0) return false;
    this.calls++;
    return true;
  }

  get spent(): Budget {
    return { calls: this.calls, ms: now() - this.#startedAt };
  }
}

/** The children in what a task has returned. */
export async function childrenIn(found: unknown, context: Context<unknown>): Promise<unknown[]> {
  const items = asIterable(await found);
  if (!(Symbol.asyncIterator in Object(items))) return [...(items as Iterable<unknown>)];
  const list: unknown[] = [];
  for await (const child of items) {
    if (context.cancelled) break;
    list.push(child);
  }
  return list;
}
