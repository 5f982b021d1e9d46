// The consumers' end of a run.
import { Ok, type Result } from '@sluice/channel';
import { cheapErr } from '@sluice/channel/internal';
import { type Batch, discard, type Items, indexAt, itemsOf } from '../batch/batch.js';
import { PipelineError } from '../error.js';
import type { Sink } from '../station/protocol.js';
import { isTurnDue, nextTurn } from '../turn.js';
import type { Description } from './description.js';
import { launch } from './launch.js';
import type { Run } from './run.js';

/** How far a consumer reads ahead in a source with no stage between them. */
export const WANTED = 64;
/** `collect` joins large batches at the end, which is several times faster than growing one array. Each is an argument. */
const LEAST_PART = 256;
const MOST_PARTS = 16_384;

/** Runs a pipeline, lets `consumer` read it, and settles when nothing of the run is left. */
export async function consume<R>(
  description: Description,
  sink: Sink,
  consumer: (run: Run) => Promise<R>,
): Promise<Result<R, PipelineError>> {
  const run = launch(description, sink);
  let value: R | undefined;
  try {
    value = await consumer(run);
  } catch (error) {
    failWith(run, error);
  }
  await run.end();
  return run.failure === undefined ? new Ok(value as R) : cheapErr(run.failure);
}

export function failWith(run: Run, error: unknown): void {
  run.fail(error instanceof PipelineError ? error : run.blame('consumer', undefined, error));
}

export async function collect(run: Run): Promise<unknown[]> {
  const parts: unknown[][] = [[]];
  for (let batch = await run.next(WANTED); batch !== undefined; batch = await run.next(WANTED)) {
    // Only a parcel is sure to have no holes, which `concat` would keep.
    const isPart = batch.content.kind === 'parcel' && batch.count >= LEAST_PART && parts.length < MOST_PARTS;
    const items = itemsOf(batch);
    const last = parts[parts.length - 1];
    if (isPart) parts.push(items);
    else for (let i = 0; i < items.length; i++) last.push(items[i]);
  }
  return parts.length === 1 ? parts[0] : ([] as unknown[]).concat(...parts);
}

/** The first item, in an array that is empty if there is none. */
export async function first(run: Run): Promise<unknown[]> {
  for (let batch = await run.next(1); batch !== undefined; batch = await run.next(1)) {
    if (batch.count > 0) return itemsOf(batch);
  }
  return [];
}

/** Calls `visit` for each item, and waits for a promise that it returns. */
export async function each(run: Run, visit: (item: unknown, index: number | undefined) => unknown): Promise<void> {
  for (let batch = await run.next(WANTED); batch !== undefined; batch = await run.next(WANTED)) {
    const items = itemsOf(batch);
    let i = 0;
    try {
      for (; i < items.length && run.ending === undefined; i++) {
        const result = visit(items[i], indexAt(batch.origins, i)) as PromiseLike<unknown> | undefined;
        if (typeof result?.then === 'function') await run.unlessFailed(result);
        if (isTurnDue()) await nextTurn();
      }
    } catch (cause) {
      run.fail(run.blame('consumer', indexAt(batch.origins, i++), cause));
    }
    discardFrom(batch, i);
  }
}

/** Gives up the items of an opened batch that the consumer will not see. */
export function discardFrom(batch: Batch, position: number): void {
  const content = batch.content as Items;
  if (position < batch.count) discard({ ...content, items: content.items.slice(position) });
}
