// One program, with closures and a tasks() module, gives the same output under each tool that the plugin serves.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed, nodeOf } from '../../scripts/toolbox.js';
import { root, suite } from '../harness.js';
import { devTool, emptyFolder, linkTool, PACKAGES, registry, runIn, tarballOf, tryIn } from './project.js';

const test = suite('plugin');
const LIMIT_MS = 900_000;
const REGISTER = ['--import', '@sluice/plugin/register'];

const OUTPUT = `${JSON.stringify([
  'HELLO YOU!HELLO YOU!',
  1,
  [true, 21, 2, 2000, 'unbundled'],
  'HELLO NESTED!HELLO NESTED!',
  'SENT?!',
  [0, 3, 6, 9, 12],
  'work.ts:11',
  'program.ts:59',
])}\n`;

const project = emptyFolder();
cpSync(new URL('./closures', import.meta.url), project, { recursive: true });
writeFileSync(join(project, 'package.json'), '{ "type": "module", "private": true }');
runIn(
  project,
  ...['npm', 'install', '--prefer-offline', '--legacy-peer-deps', ...[...PACKAGES, 'plugin'].map(tarballOf)],
  ...['tsx', 'rollup', '@types/node'].map(devTool),
  ...['ms@2', '@types/react@19', 'esbuild-loader@4', 'rollup-plugin-esbuild@6'],
  ...['@rollup/plugin-alias@5', '@rollup/plugin-commonjs@28', '@rollup/plugin-node-resolve@16'],
);
assert.deepEqual(registry.asked(), []);
renameSync(join(project, 'unbundled'), join(project, 'node_modules/unbundled'));

/** Runs `body` while the project is not where it was built. */
function withoutProject(body) {
  renameSync(project, `${project} gone`);
  try {
    return body();
  } finally {
    renameSync(`${project} gone`, project);
  }
}

/** Moves a folder of `out` to where there is nothing but the one package that is not bundled, and runs it there. */
function runMoved(folder, file) {
  const place = emptyFolder();
  renameSync(join(project, 'out', folder), join(place, 'out'));
  cpSync(join(project, 'node_modules/unbundled'), join(place, 'node_modules/unbundled'), { recursive: true });
  writeFileSync(join(place, 'package.json'), '{ "type": "module" }');
  return withoutProject(() => runIn(place, process.execPath, join('out', file)));
}

test('the program and the plugins have their types', () => {
  const imports = ['vite', 'webpack', 'rollup', 'esbuild'].map(
    (name) => `import ${name} from '@sluice/plugin/${name}';`,
  );
  const uses = `export const esbuildPlugin: import('esbuild').Plugin = esbuild({ include: /src/ });
    export const rollupPlugins: import('rollup').Plugin[] = [rollup(), vite({ exclude: ['**/old/**'] })];
    webpack({} satisfies import('@sluice/plugin').PluginOptions).apply;`;
  writeFileSync(join(project, 'src/config.ts'), [...imports, uses].join('\n'));
  runIn(project, join(root, 'node_modules/.bin/tsc'), '--skipLibCheck', 'false');
});

for (const [version, node] of Object.entries({ 'this Node': () => process.execPath, 'Node 26': () => nodeOf(26) })) {
  test(`${version} with --import`, () => {
    assert.equal(runIn(project, node(), ...REGISTER, 'src/main.ts'), OUTPUT);
  });

  test(`tsx on ${version}`, () => {
    assert.equal(runIn(project, node(), 'node_modules/tsx/dist/cli.mjs', ...REGISTER, 'src/main.ts'), OUTPUT);
    assert.equal(runIn(project, node(), ...REGISTER, '--import', 'tsx', 'src/main.ts'), OUTPUT);
  });

  test(`tsx on ${version}, in a CommonJS project`, () => {
    const copy = join(project, 'commonjs');
    cpSync(join(project, 'src'), join(copy, 'src'), { recursive: true });
    cpSync(join(project, 'tsconfig.json'), join(copy, 'tsconfig.json'));
    writeFileSync(join(copy, 'package.json'), '{}');
    assert.equal(runIn(copy, node(), '--import', 'tsx', ...REGISTER, 'src/main.ts'), OUTPUT);
  });
}

test('without the plugin, the error says how to add it', () => {
  const { stderr } = tryIn(project, process.execPath, '--import', 'tsx', 'src/main.ts');
  assert.match(stderr, /Scale is not defined.*@sluice\/plugin/);
});

for (const [format, file] of Object.entries({ esm: 'main.js', cjs: 'main.cjs' })) {
  test(`esbuild, as ${format}`, () => {
    runIn(project, process.execPath, 'esbuild.js', format, `out/esbuild/${file}`);
    assert.equal(runMoved('esbuild', file), OUTPUT);
  });
}

test('Rollup', () => {
  runIn(project, process.execPath, 'node_modules/rollup/dist/bin/rollup', '--config');
  assert.equal(runMoved('rollup', 'main.js'), OUTPUT);
});

test(
  'vitest',
  () => {
    runIn(project, nodeOf(26), join(linkTool(project, 'vitest@5'), 'vitest.mjs'), 'run');
    assert.equal(`${readFileSync(join(project, 'output.txt'), 'utf8')}\n`, OUTPUT);
  },
  LIMIT_MS,
);

test(
  'a Vite SSR build',
  () => {
    runIn(project, nodeOf(26), join(installed('vitest@5'), 'vite/bin/vite.js'), 'build');
    assert.equal(runMoved('vite', 'main.js'), OUTPUT);
  },
  LIMIT_MS,
);

test(
  'webpack',
  () => {
    linkTool(project, 'webpack@5');
    const build = `require('webpack')(require('./webpack.config.cjs'), (error, stats) => {
    if (error || stats.hasErrors()) throw error ?? new Error(stats.toString());
  })`;
    runIn(project, process.execPath, '--input-type=commonjs', '-e', build);
    assert.equal(runMoved('webpack', 'main.cjs'), OUTPUT);
  },
  LIMIT_MS,
);

test(
  'a Next route handler',
  () => {
    const next = linkTool(project, 'next@16');
    for (const name of ['react', 'react-dom'])
      symlinkSync(join(installed('next@16'), name), join(project, 'node_modules', name));
    linkTool(project, 'typescript@5');
    runIn(project, nodeOf(26), join(next, 'dist/bin/next'), 'build', '--webpack');

    const place = emptyFolder();
    for (const name of ['.next', 'request.js']) renameSync(join(project, name), join(place, name));
    cpSync(join(project, 'package.json'), join(place, 'package.json'));
    cpSync(join(project, 'node_modules/unbundled'), join(place, 'node_modules/unbundled'), { recursive: true });
    for (const name of ['next', 'react', 'react-dom'])
      symlinkSync(join(installed('next@16'), name), join(place, 'node_modules', name));
    withoutProject(() => runIn(place, nodeOf(26), 'request.js'));
    assert.equal(`${readFileSync(join(place, 'output.txt'), 'utf8')}\n`, OUTPUT);
  },
  LIMIT_MS,
);

test.run();
