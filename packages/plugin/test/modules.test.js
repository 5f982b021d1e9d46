// The modules that threads load: those of tasks(), and those that closures import.
import assert from 'node:assert/strict';
import { Pool } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { load } from './project.js';

const test = suite('modules');
const pool = new Pool({ threads: 1, concurrency: 2 });

const run = async (task, input) => (await pool.run(task, input)).unwrap();
const MAIN = `import { tasks } from '@sluice/pool'; export const work = tasks(new URL('./work.ts', import.meta.url));`;
const workOf = async (files, settings) => (await load({ 'main.ts': MAIN, ...files }, settings)).work;

test('a tasks() module is compiled with its aliases and definitions, and only threads run it', async () => {
  const work = await workOf(
    {
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
      'work.ts': `import { a } from './util'; import { b } from '@/b'; import { threadId } from 'node:worker_threads';
        if (threadId === 0) throw new Error('ran here');
        export const all = (): unknown => [a, b, VERSION, import.meta.url.endsWith('/out/main.js')];`,
      'util/index.ts': 'export const a = 1;',
      'lib/b.ts': 'export const b = 2;',
    },
    { define: { VERSION: '"1.2"' } },
  );
  assert.deepEqual(await run(work.all), [1, 2, '1.2', true]);
  assert.match((await pool.run(work.other)).val.message, /work\.ts has no export named "other".* all\./);
});

test('tasks() is found however it is imported and given its URL, and no other function of that name is', async () => {
  const { all, other, absent, builtIn } = await load({
    'main.ts': `import * as pool from '@sluice/pool';
      import { tasks as refs } from '@sluice/pool';
      import { createRequire } from 'node:module';
      import { tasks } from './other';
      const require = createRequire(import.meta.url);
      const required = require('@sluice/pool'), { tasks: picked } = await import('@sluice/pool');
      const url = new URL('my%20work.js', import.meta.url);
      export const all = [
        pool.tasks(url), required.tasks(url), picked(url.href), refs<unknown>(new URL(\`./my work\`, import.meta.url)),
      ];
      export const other = tasks(new URL('./my work.ts', import.meta.url));
      export const absent = refs(new URL('./built-later.js', import.meta.url));
      const { name } = { name: 'node:os' };
      export const builtIn = [refs(name), refs(new URL('node:os', import.meta.url)), refs(new URL('node:os'))];`,
    'my work.ts': 'export const f = (): number => 1;',
    'other.ts': 'export const tasks = (url: URL) => url;',
  });
  for (const work of all) assert.equal(await run(work.f), 1);
  for (const os of builtIn) assert.equal(await run(os.platform), process.platform);
  assert.ok(other instanceof URL);
  assert.match((await pool.run(absent.f)).val.message, /Cannot find the module .*built-later\.js/);
});

test('a thread runs a module once, whichever closures and tasks() modules import it', async () => {
  const user = `import { next } from './counter'; export const count = () => { 'use thread'; return next(); };`;
  const { work, a, b } = await load({
    'main.ts': `${MAIN} export { count as a } from './a'; export { count as b } from './b';`,
    'a.ts': user,
    'b.ts': user,
    'work.ts': `export { next } from './counter';`,
    'counter.ts': 'let n = 0; export const next = () => ++n;',
  });
  assert.deepEqual([await run(a), await run(work.next), await run(b)], [1, 2, 3]);
});

test('a thread that outlives an edit runs the new code, however deep the edit lies', async () => {
  const files = (n) => ({ 'work.ts': `export { f } from './deep';`, 'deep.ts': `export const f = () => ${n};` });
  for (const n of [1, 2]) assert.equal(await run((await workOf(files(n))).f), n);
});

test('modules may import each other in a circle, await at the top level, and import on demand', async () => {
  const work = await workOf({
    'work.ts': `import { total, bump, viaCircle } from './slow';
      export function name() { return 'work'; }
      export async function all(builtIn: string) {
        bump();
        const missing = await import('not-installed').catch((error) => error.code);
        const [later, old, path] = [await import('./later'), await import('./old.cjs'), await import(builtIn)];
        return [total, viaCircle(), later.default, old.default.x, old.x, path.sep, missing];
      }`,
    'slow.ts': `import { circle } from './circle';
      export let total = (await Promise.resolve({ n: await 1 })).n;
      for await (const n of [Promise.resolve(10)]) total += n;
      await new Promise((go) => setTimeout(go, 5));
      export const bump = () => void total++, viaCircle = () => circle();`,
    'circle.ts': `import { back } from './back'; export const circle = () => back(); export const word = 'round';`,
    'back.ts': `import { word } from './circle'; export const back = () => word;`,
    'later.ts': `export default await 'later';`,
    'old.cjs': `try { require('optional'); } catch { module.exports = { x: require('./back').back() }; }`,
  });
  const results = await Promise.all([run(work.all, 'node:path'), run(work.name)]);
  assert.deepEqual(results, [[12, 'round', 'later', 'round', 'round', '/', 'ERR_MODULE_NOT_FOUND'], 'work']);
});

test('a module that throws as it loads fails each of its jobs', async () => {
  for (const code of ['throw new Error("no")', 'await Promise.reject(new Error("no"))']) {
    const work = await workOf({ 'work.ts': `export const f = () => 1; ${code}` });
    for (let n = 0; n < 2; n++) assert.equal((await pool.run(work.f)).val.cause.message, 'no');
  }
});

test('a tasks() module may name itself and have closures, and a closure may use its references', async () => {
  const { task } = await load({
    'main.ts': `${MAIN} import { spawn } from '@sluice/pool';
      export const task = async () => { 'use thread'; return (await spawn(work.down, 1).join()).unwrap(); };`,
    'work.ts': `import { spawn, tasks } from '@sluice/pool';
      const self = tasks(new URL('./work.ts', import.meta.url));
      export async function down(n: number) {
        const thread = n > 0 ? spawn(self.down, n - 1) : spawn(() => { 'use thread'; return [n]; });
        return [n, ...(await thread.join()).unwrap()];
      }`,
  });
  assert.deepEqual(await run(task), [1, 0, 0]);
});

test('packages are bundled or left to Node, as they are for the rest of the project', async () => {
  const files = {
    'work.ts': `import inside from 'inside'; import { file, hidden } from 'outside';
      export const f = () => [inside, file.includes('node_modules'), hidden];`,
    'node_modules/inside/index.js': `module.exports = __filename.includes('node_modules');`,
    'node_modules/outside/index.js': `exports.file = __filename; Object.assign(exports, { hidden: 1 });`,
  };
  for (const settings of [{}, { format: 'cjs', outfile: 'out/main.cjs' }]) {
    const exports = await load({ 'main.ts': MAIN, ...files }, { external: ['outside'], ...settings });
    assert.deepEqual(await run((exports.default ?? exports).work.f), [false, true, 1]);
  }
});

test('what is no script is loaded by esbuild’s own loaders and plugins', async () => {
  let ends = 0;
  const virtual = {
    name: 'virtual',
    setup(build) {
      build.onResolve({ filter: /^virtual$/ }, () => ({ path: 'it', namespace: 'made' }));
      build.onLoad({ filter: /./, namespace: 'made' }, () => ({ contents: 'export const made = 5' }));
      build.onEnd(() => void ends++);
    },
  };
  const files = {
    'work.ts': `import text from './query.sql'; import { made } from 'virtual'; export const f = () => [text, made];`,
    'query.sql': 'select 1',
  };
  const work = await workOf(files, { loader: { '.sql': 'text' }, plugins: [virtual] });
  assert.deepEqual([await run(work.f), ends], [['select 1', 5], 1]);
});

test('include and exclude choose the files, and by default no package is among them', async () => {
  const closure = `const k = [1]; export default () => { 'use thread'; return k[0]; };`;
  const files = {
    'main.ts': `import a from './a'; import b from 'b'; export const all = [a, b];`,
    'a.ts': closure,
    'node_modules/b/index.js': closure,
  };
  const working = async (options) => {
    const { all } = await load(files, { options });
    return Promise.all(all.map(async (task) => (await pool.run(task)).ok));
  };
  assert.deepEqual(await working(undefined), [true, false]);
  assert.deepEqual(await working({ exclude: '**/a.ts' }), [false, false]);
  assert.deepEqual(await working({ include: [/node_modules\/b\//] }), [false, true]);
});

test.run();
