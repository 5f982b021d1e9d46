// Runs the packages' tests under c8, and fails if the source of any one package is covered too thinly.
// Usage: node scripts/coverage.js [PACKAGE...]
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root, sourceFiles } from './project.js';

const LEAST_PERCENT = { lines: 95, branches: 90 };

/** Only browsers run the first, in `npm run test:browser`. The second is a placeholder that the build overwrites. */
const UNCOUNTABLE = [join('platform/browser'), join('worker/text.ts'), '.d.ts'];

/** @typedef {Record<string, Record<string, { covered: number, total: number }>>} Summary */

/**
 * Whether a source file compiles to more than imports and exports.
 * @param {string} path
 * @returns {boolean}
 */
function hasCode(path) {
  const compiled = readFileSync(join(root, path.replace('src', 'dist').replace(/ts$/, 'js')), 'utf8');
  return compiled.replace(/\/\/.*|\/\*[\s\S]*?\*\/|^(import |export [{*])[^;]*;/gm, '').trim() !== '';
}

/**
 * @param {boolean} isGood
 * @param {string} text
 * @returns {void}
 */
function verdict(isGood, text) {
  console.log(`${isGood ? 'ok  ' : 'FAIL'} ${text}`);
  if (!isGood) process.exitCode = 1;
}

const named = process.argv.slice(2);
const packages = named.length > 0 ? named : readdirSync(join(root, 'packages'));

// Every thread and child process writes its own counts, and source maps lead from the bundle back to each file.
// `--all` would add the bundled modules a second time, as files that nobody loaded, so that check is made below.
const c8 = [
  ...['node_modules/c8/bin/c8.js', '--merge-async', '--skip-full'],
  // Filtering by source file would drop every count: a bundle's sources reach that filter as URLs, and never match.
  ...packages.map((name) => `--include=packages/${name}/dist/**`),
  ...['--exclude=**/generated/**', '--reporter=text', '--reporter=html', '--reporter=json-summary'],
];
// Parts of the plugin run only inside a bundler, which its set-up tests bring.
const suffixes = ['--suffix=.test.js', '--suffix=.load.js', '--suffix=.setup.js'];
const tests = [process.execPath, 'scripts/test.js', ...suffixes, ...packages.map((name) => join('packages', name))];
process.exitCode = spawnSync(process.execPath, [...c8, ...tests], { cwd: root, stdio: 'inherit' }).status ?? 1;
rmSync(join(root, 'coverage/tmp'), { recursive: true, force: true });

/** @type {Summary} */
const summary = JSON.parse(readFileSync(join(root, 'coverage/coverage-summary.json'), 'utf8'));
for (const name of packages) {
  const paths = sourceFiles(join('packages', name, 'src')).filter(
    (path) => !UNCOUNTABLE.some((part) => path.includes(part)) && hasCode(path),
  );
  for (const path of paths) if (!summary[join(root, path)]) verdict(false, `${path}: no test loads it`);
  for (const [measure, least] of Object.entries(LEAST_PERCENT)) {
    /** @type {(field: 'covered' | 'total') => number} */
    const sum = (field) => paths.reduce((count, path) => count + (summary[join(root, path)]?.[measure][field] ?? 0), 0);
    const percent = (100 * sum('covered')) / sum('total');
    verdict(percent >= least, `${name}: ${percent.toFixed(1)}% of ${measure}, where ${least}% is the least`);
  }
}
