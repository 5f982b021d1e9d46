import { SluiceError } from '@sluice/channel';

const taken = new WeakSet<object>();

/** Notes that a run has an iterator or a stream, which cannot be read twice. Throws if one had it before. */
export function takeOnce(source: object): void {
  checkUnused(source);
  taken.add(source);
}

export function checkUnused(source: unknown): void {
  if (!taken.has(source as object)) return;
  throw new SluiceError(
    'ERR_SLUICE_ARGUMENT',
    "This pipeline's source is used up: an earlier run has read it, and a stream or an iterator can be read only " +
      'once. Make a new source for each run, or collect() the items and run on the array.',
  );
}
