// What the plugin asks of Vite, webpack and Rollup: their aliases, externals, definitions and ways of loading modules.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import forRollup from '@sluice/plugin/rollup';
import forVite from '@sluice/plugin/vite';
import forWebpack from '@sluice/plugin/webpack';
import { Pool } from '@sluice/pool';
import { rollup } from 'rollup';
import { installed } from '../../../scripts/toolbox.js';
import { suite, until } from '../../../test/harness.js';
import { importFrom, project } from './project.js';

const test = suite('bundlers');
const pool = new Pool({ threads: 1 });
const run = async (task) => (await pool.run(task)).unwrap();

const tool = (spec, name) => createRequire(join(installed(spec), 'index.js'))(name);
const vite = tool('vitest@5', 'vite');
const webpack = tool('webpack@5', 'webpack');
const commonjs = tool('@rollup/plugin-commonjs@28', '@rollup/plugin-commonjs');

const FILES = {
  'main.js': `import { tasks } from '@sluice/pool';
    import { one } from '@/one.js';
    export const work = tasks(new URL('./work.js', import.meta.url));
    export const closure = () => { 'use thread'; return one; };`,
  'work.js': `import query from './query.sql?raw';
    import made from 'virtual';
    import { file } from 'outside';
    import old from './old.cjs';
    export const all = () => [query, made, file.includes('node_modules'), old, SETTINGS.size, WORD];`,
  'old.cjs': `module.exports = require('outside').file.endsWith('index.js');`,
  'lib/one.js': 'export const one = 1;',
  'query.sql': 'select 1',
  'node_modules/outside/package.json': '{ "name": "outside" }',
  'node_modules/outside/index.js': 'exports.file = __filename;',
};

async function assertWorks({ work, closure }) {
  assert.deepEqual([await run(closure), await run(work.all)], [1, ['select 1', 5, true, true, 2, 'word']]);
}

const virtual = {
  name: 'virtual',
  resolveId: (id) => (id === 'virtual' ? '\0virtual' : null),
  load: (id) => (id === '\0virtual' ? 'export default 5' : null),
};

const viteConfig = (root) => ({
  root,
  configFile: false,
  logLevel: 'silent',
  cacheDir: join(root, 'cache'),
  plugins: [forVite(), virtual],
  resolve: { alias: { '@': join(root, 'lib') } },
  define: { 'SETTINGS.size': 2, WORD: '"word"' },
  ssr: { external: ['@sluice/pool'] },
});

test('Vite’s server, where an edit reaches a warm thread', async () => {
  const root = project(FILES);
  const server = await vite.createServer({ ...viteConfig(root), server: { middlewareMode: true, ws: false } });
  try {
    await assertWorks(await server.ssrLoadModule('/main.js'));
    await until(async () => {
      writeFileSync(join(root, 'work.js'), 'export const all = () => import.meta.env.MODE;');
      return (await run((await server.ssrLoadModule('/main.js')).work.all)) === 'development';
    });
  } finally {
    await server.close();
  }
});

test('a Vite build', async () => {
  const root = project(FILES);
  await vite.build({ ...viteConfig(root), build: { ssr: 'main.js', outDir: 'out' } });
  await assertWorks(await importFrom(root, 'out/main.js'));
});

async function buildWithWebpack(files) {
  const root = project({ ...files, 'five.js': '', 'loader.cjs': `module.exports = () => 'export default 5';` });
  const stats = await promisify(webpack)({
    context: root,
    mode: 'development',
    devtool: false,
    target: 'node',
    entry: './main.js',
    output: { path: join(root, 'out'), filename: 'main.cjs', library: { type: 'commonjs2' } },
    externals: { '@sluice/pool': 'commonjs @sluice/pool', outside: 'commonjs outside' },
    resolve: { alias: { '@': join(root, 'lib'), virtual: join(root, 'five.js?made') } },
    module: {
      rules: [
        { resourceQuery: /raw/, type: 'asset/source' },
        { resourceQuery: /made/, loader: './loader.cjs' },
        { test: /\.png$/, type: 'asset/resource' },
      ],
    },
    plugins: [forWebpack(), new webpack.DefinePlugin({ SETTINGS: { size: 2 }, WORD: "'word'", OTHER: '1 + 1' })],
  });
  if (stats.hasErrors()) throw new Error(stats.toString());
  return (await importFrom(root, 'out/main.cjs')).default;
}

test('webpack', async () => {
  await assertWorks(await buildWithWebpack(FILES));
  const withWork = (work) => buildWithWebpack({ ...FILES, 'work.js': work, 'a.png': '', 'a.json': '[1]' });
  const { work } = await withWork(`import a from './a.json?x'; export const all = () => [a, process.env.NODE_ENV];`);
  assert.deepEqual(await run(work.all), [[1], 'development']);
  await assert.rejects(withWork(`import './a.png';`), /work\.js: "\.\/a\.png" is a module of type asset\/resource/);
  await assert.rejects(withWork(`import 'missing';`), /work\.js: Cannot find "missing"/);
});

test('Rollup, with modules whose closures import each other', async () => {
  const root = project({
    ...FILES,
    'main.js': `import { other } from './other.js'; export { back } from './other.js';
      export const name = () => 'main';
      export const closure = () => { 'use thread'; return other(); };`,
    'other.js': `import { name } from './main.js'; import made from 'virtual'; import { file } from 'outside';
      export const other = () => [made, file.includes('node_modules')];
      export const back = () => { 'use thread'; return name(); };`,
  });
  const bundle = await rollup({
    input: join(root, 'main.js'),
    plugins: [forRollup(), virtual, commonjs()],
    onwarn() {},
  });
  for (const [format, file] of Object.entries({ es: 'out/main.js', cjs: 'out/main.cjs' })) {
    await bundle.write({ file: join(root, file), format });
    const { closure, back } = await importFrom(root, file);
    assert.deepEqual([await run(closure), await run(back)], [[5, true], 'main']);
  }
});

test.run();
