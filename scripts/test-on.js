// Runs the tests on other versions of Node. Usage: node scripts/test-on.js MAJOR...
import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { root } from './project.js';
import { installed } from './toolbox.js';

for (const major of process.argv.slice(2)) {
  const bin = join(installed(`node@${major}`), '.bin');
  const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
  for (const args of [['--version'], ['scripts/test.js']]) {
    if (spawnSync(join(bin, 'node'), args, { cwd: root, env, stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
}
