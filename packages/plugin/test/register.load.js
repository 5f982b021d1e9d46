// `node --import @sluice/plugin/register`, in processes of their own.
import assert from 'node:assert/strict';
import { runNode, suite } from '../../../test/harness.js';
import { project } from './project.js';

const test = suite('register');

function run(main, files, ...flags) {
  // tsx runs another text under the names of the packages' files, and its counts would garble their coverage.
  const env = flags.includes('tsx') ? { NODE_V8_COVERAGE: '' } : {};
  return runNode([...flags, '--import', '@sluice/plugin/register', main], { cwd: project(files), env });
}

async function assertPrints(expected, ...args) {
  const { stdout, stderr } = await run(...args);
  assert.deepEqual({ stdout, stderr }, { stdout: `${expected}\n`, stderr: '' });
}

const TYPESCRIPT = {
  'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
  'main.ts': `import { Pool, tasks } from '@sluice/pool';
    import { next } from '@/counter';
    const work = tasks<any>(new URL('./work.js', import.meta.url));
    const pool = new Pool({ threads: 1 });
    const add = (k: number) => pool.run(() => { 'use thread'; return next() + k; });
    Promise.all([add(10), pool.run(work.next), add(20)]).then((all) => console.log(all.map(({ val }) => val).join()));`,
  'work.ts': `export { next } from './lib/counter';`,
  'lib/counter.ts': `/* 'use thread' */ let n: number = 0; export const next = () => ++n;`,
};

test('TypeScript runs with its aliases, and closures share modules with tasks()', () =>
  assertPrints('11,2,23', 'main.ts', TYPESCRIPT));

test('so it does under tsx, also as CommonJS', async () => {
  await assertPrints('11,2,23', 'main.ts', TYPESCRIPT, '--import', 'tsx');
  await assertPrints('11,2,23', 'main.ts', { ...TYPESCRIPT, 'package.json': '{}' }, '--import', 'tsx');
});

test('CommonJS has closures, with its own require() and __filename', () =>
  assertPrints('3 true', 'main.cjs', {
    'main.cjs': `const { spawn } = require('@sluice/pool');
      const { one } = require('./one.cjs');
      const k = [2];
      spawn(() => { 'use thread'; return [one() + k[0], __filename]; })
        .join().then(({ val }) => console.log(val[0], val[1] === __filename));`,
    'one.cjs': 'exports.one = () => 1;',
  }));

test('stacks name the line in either thread', async () => {
  const { stdout } = await run('main.ts', {
    'main.ts': `import { spawn } from '@sluice/pool';
      type Unused = 1;

      const task = () => { 'use thread';
        return new Error().stack.split('\\n')[1]; };
      console.log(task(), (await spawn(task).join()).unwrap());`,
  });
  assert.match(stdout, /my app-\w+.main\.ts:5:16.*my app-\w+.main\.ts:5:16/);
});

test('a mistake, a missing module and an unknown kind of file each stop the program', async () => {
  const fails = async (code, pattern) =>
    assert.match((await run('main.js', { 'main.js': code, 'a.txt': '' })).stderr, pattern);
  await fails(`let n;\n() => { 'use thread'; n = 1; };`, /main\.js:2:23: "n" is assigned/);
  await fails(`import 'not-installed';`, /ERR_MODULE_NOT_FOUND/);
  await fails(`import './a.txt';`, /ERR_UNKNOWN_FILE_EXTENSION/);
});

test.run();
