// The installed packages on Bun and Deno. Node runs the same programs, to show that they are sound.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';
import { suite } from '../harness.js';
import { devTool, PACKAGES, projectWith, runIn, tarballOf } from './project.js';

const test = suite('runtimes');

const RUNTIMES = {
  Node: [process.execPath],
  Bun: [join(installed('bun@1'), '.bin/bun'), '--no-install'],
  Deno: [join(installed('deno@2'), '.bin/deno'), 'run', '--allow-all'],
};
/** Node's TypeScript is tried with the toolchains, and Deno cannot kill a thread. */
const FURTHER = { Node: ['kill', 'clock'], Bun: ['kill', 'typed', 'both', 'clock'], Deno: ['typed', 'both', 'clock'] };
const project = projectWith(...PACKAGES.map(tarballOf), devTool('zod'));

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  for (const program of [...PACKAGES, ...FURTHER[runtime]]) {
    test(`${runtime}: ${program}`, () => {
      const file = program === 'typed' ? 'typed.ts' : `${program}.js`;
      assert.equal(runIn(project, ...command, file), `${program} works\n`);
    });
  }
}

test.run();
