// Installs and builds whatever is missing or out of date, so that one npm command works on a fresh clone.
import { isStale, run, sourceFiles } from './project.js';

if (isStale('node_modules/.package-lock.json', ['package-lock.json']) || isStale('node_modules/typescript', [])) {
  console.error('Installing dependencies…');
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--loglevel=error']);
}

const sources = ['packages', 'examples', 'bench', 'scripts']
  .flatMap(sourceFiles)
  .filter((path) => !/\/test\/|\.md$/.test(path));
if (isStale('packages/channel/dist/.built', sources)) {
  console.error('Building…');
  run(process.execPath, ['scripts/build.js']);
}
