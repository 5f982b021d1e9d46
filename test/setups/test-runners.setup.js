// The installed packages, under test runners and coverage tools as they come.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { nodeOf } from '../../scripts/toolbox.js';
import { suite } from '../harness.js';
import { linkTool, PACKAGES, projectWith, runIn, tarballOf, tryIn } from './project.js';

const test = suite('test runners');

const project = projectWith(...PACKAGES.map(tarballOf), 'ms@2');
const commonJs = join(project, 'jest');
const [oldest, newest] = [nodeOf(20), nodeOf(26)];
const jest = join(linkTool(project, 'jest@30'), 'bin/jest.js');
linkTool(project, 'jest-environment-jsdom@30');

/** Runs jest, which must pass, warn of nothing that sluice left behind, and exit by itself. Returns its standard output. */
function runJest(node, suites, ...args) {
  // The default limit is too short for a machine that is overloaded.
  const { status, stdout, stderr } = tryIn(commonJs, ...node, jest, '--testTimeout=120000', ...args);
  assert.equal(status, 0, stdout + stderr);
  assert.match(stderr, new RegExp(`Test Suites: ${suites} passed, ${suites} total`));
  assert.doesNotMatch(
    stdout + stderr,
    /open handle|did not exit|failed to exit|torn down|JEST-\d|(Sluice|Exceeded)Warning/,
  );
  return stdout;
}

test('jest with no configuration runs all files in one process, and finds no open handle', () => {
  runJest([oldest], 4, '--detectOpenHandles', 'spec.js$');
});

test('jest --coverage, in its worker processes', () => {
  assert.match(runJest([newest], 4, '--coverage', '--maxWorkers=2', 'spec.js$'), /library\.js/);
});

test('jest with ES modules', () => {
  runJest([newest, '--experimental-vm-modules'], 1, 'spec.mjs$');
});

test('nyc', () => {
  const nyc = join(linkTool(project, 'nyc@17'), 'bin/nyc.js');
  const output = runIn(commonJs, oldest, nyc, oldest, '-e', "require('./library.js').signs().then(console.log)");
  assert.match(output, /^1 -1 0 1 1\n.*library\.js/s);
});

test('vitest', () => {
  const vitest = join(linkTool(project, 'vitest@5'), 'vitest.mjs');
  assert.match(runIn(project, newest, vitest, 'run', 'tasks.spec.ts'), /Tests .*6 passed/);
});

test.run();
