// The packs are well made, and each package manager installs them without asking a registry for our names.
// A package names the others that it needs only in `peerDependenciesMeta`. That lets pnpm and yarn link them, while
// npm would look up even an optional entry of `peerDependencies`.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { assertPluginWorks, assertProgramsWork, INSTALLERS } from './installers.js';
import { devTool, newProject, PACKAGES, projectWith, registry, runIn, tarballOf, tryIn } from './project.js';

const test = suite('packs');

const NEEDS = { channel: [], select: ['channel'], pool: ['channel'], pipeline: ['channel', 'pool'] };

function lint(name, ...flags) {
  runIn(root, join(installed('publint@0.3'), '.bin/publint'), 'run', '--strict', tarballOf(name));
  const attw = join(installed('@arethetypeswrong/cli@0.18'), '.bin/attw');
  runIn(root, attw, '--no-definitely-typed', ...flags, tarballOf(name));
}

for (const name of PACKAGES) {
  test(`${name}: publint and attw find nothing`, () => lint(name));

  test(`${name}: runs with only the packages that it needs`, () => {
    // Only channel's program has a schema.
    const zod = name === 'channel' ? [devTool('zod')] : [];
    const project = projectWith(...[name, ...NEEDS[name]].map(tarballOf), ...zod);
    assert.equal(runIn(project, process.execPath, `${name}.js`), `${name} works\n`);
    assert.equal(existsSync(join(project, 'node_modules/zod')), zod.length > 0);
    const files = readdirSync(join(project, 'node_modules/@sluice', name));
    assert.deepEqual(files.sort(), ['LICENSE', 'README.md', 'dist', 'package.json', 'src']);
  });
}

test('plugin: publint and attw find nothing', () => lint('plugin', '--profile', 'esm-only'));

for (const zod of ['zod@3.23', 'zod@4.0']) {
  test(`a project with ${zod} installs, and its schemas are refused with the versions that work`, () => {
    const project = projectWith(zod, ...PACKAGES.map(tarballOf));
    assert.equal(runIn(project, process.execPath, 'select.js'), 'select works\n');
    assert.match(tryIn(project, process.execPath, 'channel.js').stderr, /SluiceError: .*zod 4\.6/);
  });
}

for (const [installer, setUp] of Object.entries(INSTALLERS)) {
  test(`${installer} installs the packs, and does not ask for our names`, () => {
    const project = newProject();
    const { add, node } = setUp(project);
    runIn(project, ...add, ...[...PACKAGES, 'plugin'].map(tarballOf), devTool('zod'));
    assert.deepEqual(registry.asked(), []);
    assertProgramsWork(project, node);
    assertPluginWorks(project, node, '@sluice/plugin');
  });

  test(`${installer} does not ask for a package that was left out, which the import then names`, () => {
    const project = newProject();
    const { add, node } = setUp(project);
    runIn(project, ...add, tarballOf('pipeline'));
    assert.deepEqual(registry.asked(), []);
    assert.match(tryIn(project, ...node, 'pipeline.js').stderr, /@sluice\/(channel|pool)/);

    // The stand-in would have heard.
    assert.notEqual(tryIn(project, ...add, '@sluice/pool').status, 0);
    assert.ok(registry.asked().includes('/@sluice/pool'));
  });
}

test('no lock file names a registry, so that an install uses the user’s own', () => {
  const locks = runIn(root, 'git', 'ls-files', '*package-lock.json').trim().split('\n');
  for (const lock of locks) assert.doesNotMatch(readFileSync(join(root, lock), 'utf8'), /"resolved": "\w+:/, lock);
});

test.run();
