// The simulator kills a thread only between steps. That is true to life only while the build refuses all other kernels.
import assert from 'node:assert/strict';
import { KERNEL_BASE64 } from '../../packages/channel/dist/generated/kernel.js';
import { findFaults } from '../../scripts/kernel.js';
import { suite } from '../harness.js';
import { mutatedKernel } from './build/subject.js';

const BUILD_MS = 280_000;
const test = suite('the straight-line check');

/** By name, the body of a step that is added to the kernel, and the instruction for which it is refused. */
const BAD_STEPS = {
  spins: ['while (atomic.xchg<i32>(at, 1) !== 0) {}', 'loop'],
  recurses: ['if (at > 0) { recurses(at - 4); recurses(at - 8); store<i32>(at, 0); }', 'call'],
  callsOut: ['outside(at);', 'call'],
  copies: ['memory.copy(at, 0, at);', 'memory.copy'],
  fills: ['memory.fill(at, 0, at);', 'memory.fill'],
  grows: ['memory.grow(at);', 'memory.grow'],
  sleeps: ['atomic.wait<i32>(at, 0, -1);', 'memory.atomic.wait32'],
};

test('passes the kernel that was built', () => {
  assert.deepEqual(findFaults(Buffer.from(KERNEL_BASE64, 'base64')), []);
});

test(
  'refuses a loop, a call and each other place at which a step could be killed, and a data segment',
  async () => {
    const steps = Object.entries(BAD_STEPS);
    const added = [
      'declare function outside(at: i32): void;',
      'export function hasData(at: i32): i32 { return load<i32>(memory.data<i32>([1, 2]) + at); }',
      ...steps.map(([name, [body]]) => `export function ${name}(at: i32): void { ${body} }`),
    ];
    const mutant = { name: 'bad steps', edits: [['kernel/index.ts', "from './lock';", `$&\n${added.join('\n')}`]] };
    const expected = [
      'It has a data segment, which each new thread would write over the heap.',
      ...steps.map(([name, [, what]]) => `The step ${name} has a \`${what}\`, at which its thread can be killed.`),
    ];
    assert.deepEqual(findFaults(await mutatedKernel([mutant])).sort(), expected.sort());
  },
  BUILD_MS,
);

test.run();
