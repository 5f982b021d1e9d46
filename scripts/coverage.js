// Runs the packages' tests under c8, and fails if the source of any one package is covered too thinly.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { root } from './project.js';

const LEAST_PERCENT = { lines: 95, branches: 90 };

const c8 = [
  'node_modules/c8/bin/c8.js',
  ...['--all', '--merge-async', '--include=packages/*/dist/**/*.js'],
  // Chromium runs this one, in `npm run test:browser`, where c8 cannot see it.
  '--exclude=packages/channel/dist/platform/browser.js',
  ...['--reporter=text', '--reporter=html', '--reporter=json-summary', '--skip-full'],
];
const tests = [process.execPath, 'scripts/test.js', 'packages'];
process.exitCode = spawnSync(process.execPath, [...c8, ...tests], { cwd: root, stdio: 'inherit' }).status ?? 1;

/** @type {Record<string, Record<string, { covered: number, total: number }>>} */
const summary = JSON.parse(readFileSync(join(root, 'coverage/coverage-summary.json'), 'utf8'));
for (const name of readdirSync(join(root, 'packages'))) {
  const files = Object.keys(summary).filter((path) => path.startsWith(join(root, 'packages', name) + sep));
  for (const [measure, least] of Object.entries(LEAST_PERCENT)) {
    /** @type {(field: 'covered' | 'total') => number} */
    const sum = (field) => files.reduce((count, path) => count + summary[path][measure][field], 0);
    const percent = (100 * sum('covered')) / sum('total');
    const enough = percent >= least;
    console.log(
      `${enough ? 'ok  ' : 'FAIL'} ${name}: ${percent.toFixed(1)}% of ${measure}, where ${least}% is the least`,
    );
    if (!enough) process.exitCode = 1;
  }
}
