// `await from(items).map(task)` runs nothing, since a pipeline is no promise. The same happens, rightly, when an async
// function returns a pipeline. So it is a mistake only once the pipeline is gone without having been used.
import { callerPlace, warnOnce } from '@sluice/channel/internal';
import { reportAtExit } from '@sluice/pool/internal';

const MESSAGE =
  'A pipeline was awaited, but never run. End it with a consumer, such as collect() or drain(), and await that.';

/** Where a pipeline was awaited. */
export interface Awaiting {
  readonly place: string;
}

const unused = new Set<Awaiting>();
let cancelReport: (() => void) | undefined;

const collected = new FinalizationRegistry<Awaiting>((awaiting) => {
  if (unused.has(awaiting)) warnOnce(MESSAGE, MESSAGE, awaiting.place);
  markUsed(awaiting);
});

export function warnUnlessUsed(pipeline: object): Awaiting {
  const awaiting = { place: callerPlace() };
  if (unused.size === 0) cancelReport = reportAtExit(report);
  unused.add(awaiting);
  collected.register(pipeline, awaiting);
  return awaiting;
}

export function markUsed(awaiting: Awaiting): void {
  if (unused.delete(awaiting) && unused.size === 0) cancelReport?.();
}

function report(): string {
  const places = new Set([...unused].map(({ place }) => place));
  unused.clear();
  return `SluiceWarning: ${MESSAGE}${[...places].join('')}`;
}
