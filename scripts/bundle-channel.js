// Joins the compiled modules of @sluice/channel into one file for Node and one for browsers. Loading them one by
// one would cost every thread some 30 ms. Rollup, unlike esbuild, keeps `const` and class names, which V8 makes use of.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rollup } from 'rollup';
import { compiled } from './compiled.js';
import { root } from './project.js';

const dist = join(root, 'packages/channel/dist');

/** @type {(input: string, platform: string) => Promise<import('rollup').RollupBuild>} */
const link = (input, platform) =>
  rollup({
    input: join(dist, input),
    external: [/^node:/, 'ts-results'],
    onwarn(warning) {
      throw new Error(warning.message);
    },
    plugins: [compiled(join(dist, `platform/${platform}.js`))],
  });

for (const platform of ['node', 'browser']) {
  const bundle = await link('instance.js', platform);
  await bundle.write({
    file: join(dist, `bundle.${platform}.js`),
    sourcemap: true,
    sourcemapExcludeSources: true,
    // A bundler for Node would pick the UMD build of ts-results, whose imports it cannot follow.
    paths: platform === 'node' ? { 'ts-results': '#ts-results' } : {},
  });
}

for (const [source, part] of [
  ['index', 'api'],
  ['internal', 'internal'],
]) {
  const { output } = await (await link(`${source}.js`, 'node')).generate({});
  const entry = `import { instance } from '#bundle';\nexport const { ${output[0].exports.join(', ')} } = instance.${part};\n`;
  writeFileSync(join(dist, `${source}.entry.js`), entry);
}
