// Compiles a module for Node itself. Its threads have the same hooks, so an archive holds only the code of the closures,
// and leaves every import and every `tasks()` module to Node.
import { relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type LinkedModule, moduleFunctionOf } from '../archive/archive.js';
import { compile, runEsbuild } from '../archive/compile.js';
import { MAY_HAVE_CLOSURES } from '../files.js';
import { type Findings, THREAD_MODULE } from '../rewrite/marks.js';
import { examine, rewrite, withSourceMap } from '../rewrite/module.js';
import { threadModuleOf } from '../rewrite/thread-module.js';

/** Gives JavaScript with a source map. */
export function transpile(file: string, code: string, format: 'esm' | 'cjs'): string {
  const url = pathToFileURL(file).href;
  const { outputFiles } = runEsbuild(file, MAY_HAVE_CLOSURES.test(code) ? withClosures(file, code, format) : code, {
    target: `node${process.versions.node}`,
    sourcemap: 'external',
    ...(format === 'cjs' && { format, define: { 'import.meta.url': JSON.stringify(url) } }),
  });
  const [map, { text }] = outputFiles;
  const json = JSON.stringify({ ...JSON.parse(map.text), sources: [url] });
  return `${text}//# sourceMappingURL=data:application/json;base64,${Buffer.from(json).toString('base64')}`;
}

function withClosures(file: string, code: string, format: 'esm' | 'cjs'): string {
  const findings: Findings = { ...examine(file, code, relative('', file)), taskModules: [] };
  if (findings.closures.length === 0) return code;
  const { imports, ...compiled } = compile(file, threadModuleOf(findings));
  const module: LinkedModule = { file, ...compiled, links: {} };
  module.links[`sluice:${THREAD_MODULE}`] = { module, isStatic: false };
  for (const { path, kind } of imports) {
    if (kind === 'import-statement' && format === 'esm') module.links[path] = { import: path, isStatic: true };
  }
  return withSourceMap(rewrite(findings).append(moduleFunctionOf({ [THREAD_MODULE]: module }, 'undefined')), file);
}
