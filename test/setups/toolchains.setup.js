// The installed packages, under TypeScript's compilers and loaders, and from CommonJS.
import assert from 'node:assert/strict';
import { nodeOf } from '../../scripts/toolbox.js';
import { suite } from '../harness.js';
import { devTool, PACKAGES, projectWith, runIn, tarballOf } from './project.js';
import { assertCommonJsTypesWork } from './typescript.js';

const test = suite('toolchains');

const project = projectWith(...PACKAGES.map(tarballOf), ...['typescript', '@types/node', 'tsx', 'zod'].map(devTool));
const [oldest, newest] = [nodeOf(20), nodeOf(26)];

test('a TypeScript project compiled by tsc, which checks the packages’ declarations too', () => {
  runIn(project, 'node_modules/.bin/tsc');
  for (const node of [oldest, newest]) assert.equal(runIn(project, node, 'out/typed.js'), 'typed works\n');
});

test('a CommonJS project compiled by tsc, with node10 resolution or from a .cts file', () => {
  assertCommonJsTypesWork(project);
});

for (const [version, node] of Object.entries({ 20: oldest, 26: newest })) {
  test(`Node ${version}: require() loads all four, as the same modules that import does`, () => {
    assert.equal(runIn(project, node, 'required.cjs'), 'required works\n');
  });

  test(`Node ${version}: what import and require() make works together, also where ES modules cannot be required`, () => {
    for (const flags of [[], ['--no-experimental-require-module']]) {
      for (const first of ['import', 'require'])
        assert.equal(runIn(project, node, ...flags, 'both.js', first), 'both works\n');
    }
  });

  test(`Node ${version}: a TypeScript project run by tsx`, () => {
    assert.equal(runIn(project, node, 'node_modules/.bin/tsx', 'typed.ts'), 'typed works\n');
    assert.equal(runIn(project, node, '--import', 'tsx', 'typed.ts'), 'typed works\n');
  });
}

test('the types also resolve as a bundler’s project sets them up, and channel’s and select’s without Node’s', () => {
  runIn(project, 'node_modules/.bin/tsc', '--noEmit', '--skipLibCheck', '--module', 'preserve');
  const entries = ['channel', 'select'].map((name) => `node_modules/@sluice/${name}/dist/index.d.ts`);
  runIn(project, 'node_modules/.bin/tsc', '--ignoreConfig', '--noEmit', '--target', 'es2022', ...entries);
});

test('Node 26: a TypeScript project run by Node’s own type stripping', () => {
  assert.equal(runIn(project, newest, 'typed.ts'), 'typed works\n');
});

test.run();
