// The installed packages in an application's bundle, without the plugin.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { nodeOf } from '../../scripts/toolbox.js';
import { suite } from '../harness.js';
import { devTool, emptyFolder, PACKAGES, projectWith, runIn, tarballOf } from './project.js';

const test = suite('bundlers');

// Next takes no link that leads out of the project.
const project = projectWith(...PACKAGES.map(tarballOf), devTool('zod'), 'ms@2', 'webpack@5', 'next@16');
const [oldest, newest] = [nodeOf(20), nodeOf(26)];

/** Bundles programs of the project into a folder that is far from any node_modules, and returns it. */
function bundle(files, options) {
  const outdir = emptyFolder();
  const entryPoints = files.map((file) => join(project, file));
  buildSync({ entryPoints, outdir, bundle: true, platform: 'node', logLevel: 'error', ...options });
  return outdir;
}

for (const minify of [false, true]) {
  test(`an app bundled by esbuild as ESM${minify ? ', minified' : ''}`, () => {
    const files = [...PACKAGES, 'work'].map((name) => `${name}.js`);
    const folder = bundle(files, { format: 'esm', minify });
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    for (const name of PACKAGES) assert.equal(runIn(folder, oldest, `${name}.js`), `${name} works\n`);
  });

  test(`an app bundled by esbuild as CommonJS${minify ? ', minified' : ''}`, () => {
    assert.equal(runIn(bundle(['required.cjs'], { format: 'cjs', minify }), oldest, 'required.js'), 'required works\n');
  });
}

for (const mode of ['development', 'production']) {
  test(`webpack in ${mode} mode: tasks run, and one whose import() it has taken names the plugin`, () => {
    writeFileSync(join(project, 'main.js'), "import { check } from './bundled.js'; check().then(console.log);");
    const output = { path: join(project, mode), filename: '[name].cjs' };
    const config = { mode, target: 'node', entry: './main.js', output, devtool: false };
    const build = `require('webpack')(${JSON.stringify(config)}, (error, stats) => console.log(error ?? stats.toString('errors-warnings')))`;
    assert.equal(runIn(project, oldest, '-e', build), 'webpack compiled successfully\n');
    assert.equal(runIn(project, oldest, join(mode, 'main.cjs')), 'bundled works\n');
  });
}

test('a Next route handler: tasks run, and one whose import() it has taken names the plugin', () => {
  mkdirSync(join(project, 'site/app'), { recursive: true });
  // The build calls a static route, and keeps its answer.
  const route = `import { check } from '../../bundled.js';
    export const dynamic = 'force-static';
    export const GET = async () => new Response(await check());`;
  writeFileSync(join(project, 'site/app/route.js'), route);
  runIn(project, newest, 'node_modules/next/dist/bin/next', 'build', 'site');
  assert.equal(readFileSync(join(project, 'site/.next/server/app/index.body'), 'utf8'), 'bundled works');
});

test.run();
