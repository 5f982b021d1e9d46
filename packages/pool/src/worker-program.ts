import { type Program, programAt } from './threads/program.js';
import { text } from './worker/text.js';

let program: Program | undefined;

/** What the threads of `spawn` and of pools run. */
export function workerProgram(): Program {
  program ??= programAt(import.meta.url, './worker.entry.js', '@sluice/pool', text);
  return program;
}
