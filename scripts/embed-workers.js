// Packages the code that starts threads and runs in them. Runs after tsc.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { rollup } from 'rollup';
import { root } from './project.js';

const PACKAGES = ['pool', 'pipeline'];

const ENTRIES = { index: 'index.js', internal: 'internal.js', worker: 'worker/main.js' };

/**
 * Joins the modules into `dist/NAME.entry.js` and a few chunks, since each file adds to the start of every thread.
 * @param {string} dist
 */
async function link(dist) {
  const entries = Object.entries(ENTRIES).map(([name, path]) => [name, join(dist, path)]);
  const bundle = await rollup({
    input: Object.fromEntries(entries.filter(([, path]) => existsSync(path))),
    external: [/^node:/, /^@sluice\//, /worker\/text\.js$/],
    plugins: [
      { name: 'compiled', load: (id) => ({ code: readFileSync(id, 'utf8'), map: readFileSync(`${id}.map`, 'utf8') }) },
    ],
  });
  await bundle.write({
    dir: dist,
    entryFileNames: '[name].entry.js',
    chunkFileNames: '[name].chunk.js',
    minifyInternalExports: false,
    sourcemap: true,
    sourcemapExcludeSources: true,
  });
}

/**
 * Puts the whole worker program into `dist/worker/text.js`, from which a thread starts when an application's bundler
 * has left the real file behind.
 * @param {string} dist
 */
function embed(dist) {
  const file = join(dist, 'worker/text.js');
  // The rest of the file stays, so that its source map holds.
  /** @type {(text: string) => void} */
  const fill = (text) => {
    const line = `export const text = ${JSON.stringify(text)};`;
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(/^export const text = [^\n]*/m, () => line),
    );
  };
  // Emptied first, or a worker that can start threads would hold its previous self.
  fill('');
  const { outputFiles } = buildSync({
    entryPoints: [join(dist, 'worker.entry.js')],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    minifyWhitespace: true,
    define: { 'import.meta.url': 'undefined' },
  });
  fill(outputFiles[0].text);
}

for (const name of PACKAGES) {
  const dist = join(root, 'packages', name, 'dist');
  await link(dist);
  embed(dist);
}
