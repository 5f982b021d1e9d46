// Each package manager installs the checkout's last commit from a git URL, which builds it.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { assertPluginWorks, assertProgramsWork, INSTALLERS, useGitNames } from './installers.js';
import { devTool, emptyFolder, newProject, registry, runIn, tryIn } from './project.js';
import { serve } from './server.js';
import { assertCommonJsTypesWork } from './typescript.js';

const test = suite('git');

// yarn 4 takes no `file:` URL.
const folder = emptyFolder();
const repository = join(folder, 'sluice.git');
runIn(root, 'git', 'clone', '--quiet', '--bare', '--no-local', '--single-branch', root, repository);
runIn(repository, 'git', 'update-server-info');
const url = `git+${(await serve(folder)).url}sluice.git`;
const commit = runIn(repository, 'git', 'rev-parse', 'HEAD').trim();

/** Installs, and returns the project. */
function install(installer, ...others) {
  const project = newProject();
  useGitNames(project);
  const { add, node } = INSTALLERS[installer](project, { url, commit });
  runIn(project, ...add, `sluice@${url}`, devTool('zod'), ...others);
  assert.deepEqual(registry.asked(), []);
  assertProgramsWork(project, node);
  assertPluginWorks(project, node, 'sluice/plugin');
  return project;
}

test('the repository offers each entry of the plugin, and has its dependencies as optional ones', () => {
  const [whole, plugin] = ['.', 'packages/plugin'].map((path) =>
    JSON.parse(readFileSync(join(root, path, 'package.json'))),
  );
  assert.deepEqual(whole.optionalDependencies, plugin.dependencies);
  for (const path of Object.keys(plugin.exports)) assert.ok(path.replace('.', './plugin') in whole.exports, path);
});

test('npm installs it without asking for our names, with types for each kind of project', () => {
  const project = install('npm', devTool('@types/node'));
  runIn(project, join(root, 'node_modules/.bin/tsc'), '--skipLibCheck');
  assert.equal(runIn(project, process.execPath, 'out/typed.js'), 'typed works\n');
  assertCommonJsTypesWork(project);

  // publint holds that Node ignores `imports` in a nested package.json. The programs above ran by them.
  const lint = [
    join(installed('publint@0.3'), '.bin/publint'),
    'run',
    '--strict',
    '--level',
    'warning',
    '--pack',
    'false',
  ];
  const findings = tryIn(project, ...lint, 'node_modules/sluice').stdout.match(/^\d+\. .*/gm);
  assert.deepEqual(
    findings.filter((finding) => !finding.includes('has an "imports" field')),
    [],
  );
});

for (const installer of Object.keys(INSTALLERS).filter((name) => name !== 'npm')) {
  test(`${installer} installs it without asking for our names`, () => void install(installer));
}

test.run();
