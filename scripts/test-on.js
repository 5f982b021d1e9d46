// Runs the tests on other versions of Node. Usage: node scripts/test-on.js MAJOR...
import { spawnSync } from 'node:child_process';
import { delimiter, dirname } from 'node:path';
import { root } from './project.js';
import { nodeOf } from './toolbox.js';

for (const major of process.argv.slice(2)) {
  const node = nodeOf(major);
  const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
  for (const args of [['--version'], ['scripts/test.js', '--suffix=.test.js', '--suffix=.load.js']]) {
    if (spawnSync(node, args, { cwd: root, env, stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
}
