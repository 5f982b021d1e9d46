// conda-forge's Node for Windows under Wine.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { windowsNode, winePrefix } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { checkPlatform } from './checks.js';
import { outputOf, requireProgram } from './emulator.js';

requireProgram('wine', 'wine wine64');
const executable = windowsNode(22);
const wine = { WINEPREFIX: winePrefix(), WINEDEBUG: '-all', LC_ALL: 'C.UTF-8' };
const node = (args, env) => outputOf(['wine', executable, ...args], { ...wine, ...env });

const test = suite('Windows');
checkPlatform(test, 'win32 x64', node);

test('text reaches a console ungarbled', () => {
  // Wine makes a console of the terminal that `script` provides.
  const program = join(root, 'test/platforms/console.js');
  const env = { ...wine, EXECUTABLE: executable, PROGRAM: program, SLUICE_STALL_MS: '1' };
  const screen = outputOf(['script', '--quiet', '--command', 'wine "$EXECUTABLE" "$PROGRAM"', '/dev/null'], env);
  // The console draws with escape sequences, even a space.
  const text = stripVTControlCharacters(screen).replace(/\s/g, '');
  for (const way of ['spawned', 'pooled', 'bytewise', 'stalled', 'unjoined'])
    assert.ok(text.includes(`${way}:żółć`), text);
});

test('the test runner picks files by either kind of slash', () => {
  const picked = ['channel\\test\\results', 'channel/test/backoff'];
  assert.equal(node([join(root, 'scripts/test.js'), ...picked]).match(/^ok /gm).length, 2);
});

test('the scripts start npm, and keep an argument with a space whole', () => {
  const source = `const { spawnable } = await import(require('node:url').pathToFileURL(process.argv[1]));
    const command = spawnable('npm', ['config', 'get', 'init-author-name', '--init-author-name', 'a b & c']);
    require('node:child_process').spawnSync(...command, { stdio: 'inherit' });`;
  const env = { npm_execpath: undefined, npm_config_update_notifier: 'false' };
  assert.equal(node(['--eval', `(async () => { ${source} })()`, join(root, 'scripts/project.js')], env), 'a b & c\n');
});

test.run();
