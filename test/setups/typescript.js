import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';
import { runIn } from './project.js';

/** Compiles and runs a project's `commonjs.cts` with the settings of CommonJS projects, old and new. */
export function assertCommonJsTypesWork(project) {
  // TypeScript 6 deprecates node10.
  const tsc = [join(installed('typescript@5'), '.bin/tsc'), '--strict', '--target', 'es2022', '--types', 'node'];
  runIn(project, ...tsc, '--module', 'node16', '--outDir', 'node16', 'commonjs.cts');
  assert.equal(runIn(project, process.execPath, 'node16/commonjs.cjs'), 'commonjs works\n');

  mkdirSync(join(project, 'node10'));
  writeFileSync(join(project, 'node10/package.json'), '{}');
  copyFileSync(join(project, 'commonjs.cts'), join(project, 'node10/main.ts'));
  runIn(project, ...tsc, '--module', 'commonjs', '--moduleResolution', 'node10', 'node10/main.ts');
  assert.equal(runIn(project, process.execPath, 'node10/main.js'), 'commonjs works\n');
}
