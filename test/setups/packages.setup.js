// Each package packs cleanly and installs by itself, and the whole repository installs from a git URL.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { installed } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { devTool, PACKAGES, projectWith, runIn, tarballOf } from './project.js';

const test = suite('packages');

const publint = join(installed('publint@0.3'), '.bin/publint');
const attw = join(installed('@arethetypeswrong/cli@0.18'), '.bin/attw');

function lint(tarball) {
  runIn(root, publint, 'run', '--strict', tarball);
  runIn(root, attw, '--profile', 'esm-only', '--no-definitely-typed', tarball);
}

function withDependencies(name) {
  const { dependencies = {} } = JSON.parse(readFileSync(join(root, 'packages', name, 'package.json'), 'utf8'));
  const own = PACKAGES.filter((other) => `@sluice/${other}` in dependencies);
  return [...new Set([name, ...own.flatMap(withDependencies)])];
}

for (const name of PACKAGES) {
  test(`${name}: publint and attw find nothing`, () => lint(tarballOf(name)));

  test(`${name}: runs with only the packages that it depends on`, () => {
    const project = projectWith(...withDependencies(name).map(tarballOf));
    assert.equal(runIn(project, process.execPath, `${name}.js`), `${name} works\n`);
    const files = readdirSync(join(project, 'node_modules/@sluice', name));
    assert.deepEqual(files.sort(), ['LICENSE', 'README.md', 'dist', 'package.json', 'src']);
  });
}

test('the repository installs from a git URL, and offers sluice/channel and the rest, with their types', () => {
  const project = projectWith(`git+${pathToFileURL(root)}`, devTool('typescript'), devTool('@types/node'));
  for (const file of readdirSync(project).filter((name) => /\.[jt]s$/.test(name))) {
    writeFileSync(join(project, file), readFileSync(join(project, file), 'utf8').replaceAll('@sluice/', 'sluice/'));
  }
  for (const name of PACKAGES) assert.equal(runIn(project, process.execPath, `${name}.js`), `${name} works\n`);
  runIn(project, 'node_modules/.bin/tsc', '--skipLibCheck');
  assert.equal(runIn(project, process.execPath, 'out/typed.js'), 'typed works\n');
  runIn(project, publint, 'run', '--strict', '--pack', 'false', 'node_modules/sluice');
});

test('no lock file names a registry, so that an install uses the user’s own', () => {
  const locks = runIn(root, 'git', 'ls-files', '*package-lock.json').trim().split('\n');
  for (const lock of locks) assert.doesNotMatch(readFileSync(join(root, lock), 'utf8'), /"resolved": "\w+:/, lock);
});

test.run();
