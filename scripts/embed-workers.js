// Packages the code that starts threads and runs in them. Runs after tsc.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { rollup } from 'rollup';
import { compiled } from './compiled.js';
import { root } from './project.js';

/** For each package, the code that runs in its threads: its entry's name and module, and the module for its text. */
const PROGRAMS = {
  pool: { name: 'worker', main: 'worker/main.js', text: 'worker/text.js' },
  pipeline: { name: 'serve', main: 'run/serve.js', text: 'run/serve-text.js' },
};

/**
 * Joins the modules into `dist/NAME.entry.js` and a few chunks, since each file adds to the start of every thread.
 * @param {string} dist
 * @param {typeof PROGRAMS.pool} program
 */
async function link(dist, program) {
  const modules = { index: 'index.js', internal: 'internal.js', [program.name]: program.main };
  const entries = Object.entries(modules).map(([name, path]) => [name, join(dist, path)]);
  const bundle = await rollup({
    input: Object.fromEntries(entries.filter(([, path]) => existsSync(path))),
    external: [/^node:/, /^@sluice\//, /[/-]text\.js$/],
    plugins: [compiled(join(dist, 'platform/node.js'))],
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
 * Sets the text that a module exports. The rest of the file stays, so that its source map holds.
 * @param {string} file
 * @param {string} text
 */
function fill(file, text) {
  const line = `export const text = ${JSON.stringify(text)};`;
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace(/^export const text = [^\n]*/m, () => line),
  );
}

/**
 * The whole program as text, from which a thread runs it when an application's bundler has left the real file behind.
 * @param {string} dist
 * @param {typeof PROGRAMS.pool} program
 * @returns {string}
 */
function textOf(dist, program) {
  const { outputFiles } = buildSync({
    entryPoints: [join(dist, `${program.name}.entry.js`)],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    minifyWhitespace: true,
    define: { 'import.meta.url': 'undefined' },
  });
  return outputFiles[0].text;
}

/** @type {Map<string, string>} */
const texts = new Map();
for (const [name, program] of Object.entries(PROGRAMS)) {
  const dist = join(root, 'packages', name, 'dist');
  await link(dist, program);
  // Empty until all are made, or a program would hold its previous self, and pipeline's 300 KB of pool's.
  fill(join(dist, program.text), '');
  texts.set(join(dist, program.text), textOf(dist, program));
}
for (const [file, text] of texts) fill(file, text);
