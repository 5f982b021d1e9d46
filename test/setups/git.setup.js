// Each package manager installs the checkout's last commit from a git URL, which builds it.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { installed } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { assertProgramsWork, INSTALLERS, useGitNames } from './installers.js';
import { devTool, emptyFolder, newProject, registry, runIn } from './project.js';
import { assertCommonJsTypesWork } from './typescript.js';

const test = suite('git');

// Some package managers know a git URL by its `.git`.
const repository = join(emptyFolder(), '..', 'sluice.git');
runIn(root, 'git', 'clone', '--quiet', '--bare', root, repository);
const url = `git+${pathToFileURL(repository)}`;

/** Installs, and returns the project. */
function install(installer, ...others) {
  const project = newProject();
  useGitNames(project);
  const { add, node } = INSTALLERS[installer](project);
  runIn(project, ...add, `sluice@${url}`, devTool('zod'), ...others);
  assert.deepEqual(registry.asked(), []);
  assertProgramsWork(project, node);
  return project;
}

test('npm installs it without asking for our names, with types for each kind of project', () => {
  const project = install('npm', devTool('@types/node'));
  runIn(project, join(root, 'node_modules/.bin/tsc'), '--skipLibCheck');
  assert.equal(runIn(project, process.execPath, 'out/typed.js'), 'typed works\n');
  assertCommonJsTypesWork(project);
  const publint = join(installed('publint@0.3'), '.bin/publint');
  runIn(project, publint, 'run', '--strict', '--pack', 'false', 'node_modules/sluice');
});

for (const installer of Object.keys(INSTALLERS).filter((name) => name !== 'npm')) {
  test(`${installer} installs it without asking for our names`, () => void install(installer));
}

test.run();
