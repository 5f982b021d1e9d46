import { type Program, programAt } from '@sluice/pool/internal';
import { text } from './worker/text.js';

let found: Program | undefined;

/** What a pipeline's threads run. This file must stay at the top of `src`: see `programAt`. */
export function workerProgram(): Program {
  found ??= programAt(import.meta.url, './worker.entry.js', '@sluice/pipeline', text);
  return found;
}
