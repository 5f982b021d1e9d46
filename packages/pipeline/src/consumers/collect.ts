import type { Wait } from '@sluice/channel';
import { valuesOf } from '../run/batch.js';
import type { Consumer, Description } from '../run/description.js';
import { WANTED, withWait } from '../run/read.js';
import type { Run } from '../run/run.js';

/** Large batches are joined at the end, which is several times faster than growing one array. Each is an argument. */
const LEAST_PART = 256;
const MOST_PARTS = 16_384;

export function collect(description: Description, wait?: Wait): Consumer<unknown[]> {
  return { description: withWait(description, wait), handover: 'keep', read };
}

async function read(run: Run): Promise<unknown[]> {
  const parts: unknown[][] = [[]];
  for (let batch = await run.next(WANTED); batch !== undefined; batch = await run.next(WANTED)) {
    // Only decoded items are sure to have no holes, which `concat` would keep.
    const isPart = batch.content.kind === 'encoded' && batch.count >= LEAST_PART && parts.length < MOST_PARTS;
    const { items } = valuesOf(batch);
    const last = parts[parts.length - 1];
    if (isPart && Array.isArray(items)) parts.push(items);
    else for (let i = 0; i < items.length; i++) last.push(items[i]);
  }
  return parts.length === 1 ? parts[0] : ([] as unknown[]).concat(...parts);
}
