// Rewrites a module of the user's.
import type MagicString from 'magic-string';
import { findClosures } from '../analysis/closures.js';
import { Source } from '../analysis/source.js';
import { findTaskModules } from '../analysis/task-modules.js';
import { edit, type Findings, markFunctionOf, moduleReaderOf } from './marks.js';

/** Parses a module. `label` is the file's name in messages at run time. */
export function examine(file: string, code: string, label: string): Findings {
  const source = new Source(file, code);
  return { source, label, closures: findClosures(source), taskModules: findTaskModules(source) };
}

/** Keeps each line in its place. The result calls `__sluice_module()`, which is left for the caller to declare. */
export function rewrite(findings: Findings): MagicString {
  const readers = findings.closures.map(moduleReaderOf).join('');
  return edit(findings, findings.source.program).append(`\n;${markFunctionOf(findings)}${readers}`);
}

/** The text, with its source map in a comment at the end. */
export function withSourceMap(text: MagicString, file: string): string {
  return `${text}\n//# sourceMappingURL=${text.generateMap({ source: file, hires: 'boundary' }).toUrl()}`;
}
