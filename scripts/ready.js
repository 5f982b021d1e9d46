// Installs and builds whatever is missing or out of date, so that one npm command works on a fresh clone.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, sourceFiles } from './project.js';

/** @type {(path: string) => number} */
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (
  changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json') ||
  !changedAt('node_modules/typescript')
) {
  console.error('Installing dependencies…');
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--loglevel=error']);
}

const builtAt = changedAt('packages/channel/dist/.built');
const sources = ['packages', 'examples', 'bench', 'scripts'].flatMap(sourceFiles);
if (sources.some((path) => !/[\\/]test[\\/]|\.md$/.test(path) && changedAt(path) > builtAt)) {
  console.error('Building…');
  run(process.execPath, ['scripts/build.js']);
}
