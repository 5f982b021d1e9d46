// What consumers share: ways to read a run's batches, and their `wait` argument.
import type { Wait } from '@sluice/channel';
import {
  describe,
  resolveWait,
  WAIT_OPTIONS,
  warnOfUnknownOptions,
  warnOnce,
  yieldIfDue,
} from '@sluice/channel/internal';
import { isThenable } from '@sluice/pool/internal';
import { PipelineError } from '../error.js';
import { discard, indexAt, type List, valuesOf } from './batch.js';
import type { Description } from './description.js';
import type { Run } from './run.js';

/** How far a consumer reads ahead in a source with no stage between them. */
export const WANTED = 64;

/** A consumer's `wait` is short for `.with(wait)`. What else stands there is warned of, and not refused. */
export function withWait(description: Description, wait: Wait | undefined): Description {
  if (wait === undefined) return description;
  if (typeof wait !== 'object' || wait === null || 'aborted' in wait) {
    warnOnce(`A consumer takes options such as { timeout: 100 } or { signal }, and ignores ${describe(wait)}.`);
    return description;
  }
  warnOfUnknownOptions(wait, WAIT_OPTIONS);
  resolveWait(wait);
  const given = Object.entries(wait).filter(([key, value]) => WAIT_OPTIONS.includes(key) && value !== undefined);
  return { ...description, options: { ...description.options, ...Object.fromEntries(given) } };
}

export function failWith(run: Run, error: unknown): void {
  run.fail(error instanceof PipelineError ? error : run.blame('consumer', undefined, error));
}

/** The first item, in a list that is empty if there is none. */
export async function first(run: Run): Promise<List> {
  for (let batch = await run.next(1); batch !== undefined; batch = await run.next(1)) {
    if (batch.count > 0) return valuesOf(batch).items;
  }
  return [];
}

/** Calls `visit` with each item and its place in the source, and waits for a promise that it returns. */
export async function each(run: Run, visit: (item: unknown, index: number | undefined) => unknown): Promise<void> {
  for (let batch = await run.next(WANTED); batch !== undefined; batch = await run.next(WANTED)) {
    const { items } = valuesOf(batch);
    let i = 0;
    try {
      for (; i < items.length && run.ending === undefined; i++) {
        const result = visit(items[i], indexAt(batch.origins, i));
        if (isThenable(result)) await run.unlessFailed(result);
        const turn = yieldIfDue();
        if (turn !== undefined) await turn;
      }
    } catch (cause) {
      run.fail(run.blame('consumer', indexAt(batch.origins, i++), cause));
    }
    discard(batch.content, i);
  }
}

/** Folds the items on this thread, awaiting each step that is async. The first item starts it if `start` is empty. */
export async function total(
  run: Run,
  step: (total: unknown, item: unknown) => unknown,
  ...start: [unknown?]
): Promise<[unknown?]> {
  const keep = (value: unknown): void => {
    start[0] = value;
  };
  await each(run, (item) => {
    if (start.length === 0) return keep(item);
    const result = step(start[0], item);
    return isThenable(result) ? result.then(keep) : keep(result);
  });
  return start;
}

/** Adds up the totals that a reducer of numbers gives. */
export async function addUp(run: Run): Promise<number> {
  return (await total(run, (a, b) => (a as number) + (b as number), 0))[0] as number;
}
