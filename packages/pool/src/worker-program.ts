import { programAt } from '#platform';
import { text } from '#text';

let program: ReturnType<typeof programAt> | undefined;

/** What every thread runs. This file lies at the top of the package, where `programAt` needs its URL to be. */
export function workerProgram(): ReturnType<typeof programAt> {
  program ??= programAt(import.meta.url, './worker.entry.js', '@sluice/pool', text);
  return program;
}
