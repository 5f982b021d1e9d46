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

const PLATFORMS = /** @type {const} */ (['node', 'browser']);
const OUTPUT = { sourcemap: true, sourcemapExcludeSources: true };

/**
 * Puts all that the entry at `main` shares with any other into one chunk. Rollup would make one for each set of entries.
 * @param {string} main
 * @returns {import('rollup').GetManualChunk}
 */
function sharedChunk(main) {
  return (id, { getModuleInfo }) => {
    const users = new Set([id]);
    for (const user of users) for (const importer of getModuleInfo(user)?.importers ?? []) users.add(importer);
    const entries = [...users].filter((user) => getModuleInfo(user)?.isEntry);
    return entries.length > 1 && entries.includes(main) ? 'shared' : undefined;
  };
}

/**
 * Joins the modules into `dist/NAME.entry.js` and a few chunks, since each file adds to the start of every thread.
 * These serve all platforms: `#platform` and `#text` stay, and lead to a file for each.
 * @param {string} dist
 * @param {typeof PROGRAMS.pool} program
 */
async function link(dist, program) {
  const modules = { index: 'index.js', internal: 'internal.js', [program.name]: program.main };
  const entries = Object.entries(modules).map(([name, path]) => [name, join(dist, path)]);
  const options = { external: [/^node:/, /^@sluice\//, /^#/], plugins: [compiled()] };
  const bundle = await rollup({
    ...options,
    input: Object.fromEntries(entries.filter(([, path]) => existsSync(path))),
  });
  const names = { entryFileNames: '[name].entry.js', chunkFileNames: '[name].chunk.js' };
  const manualChunks = sharedChunk(join(dist, program.main));
  await bundle.write({ ...OUTPUT, ...names, dir: dist, minifyInternalExports: false, manualChunks });
  for (const platform of PLATFORMS) {
    const joined = await rollup({ ...options, input: join(dist, `platform/${platform}.js`) });
    await joined.write({ ...OUTPUT, file: join(dist, `platform.${platform}.js`) });
  }
}

/**
 * Sets the text that a module's one function returns. The rest of the file stays, so that its source map holds.
 * @param {string} file
 * @param {string} text
 */
function fill(file, text) {
  const line = `    return ${JSON.stringify(text)};`;
  writeFileSync(
    file,
    readFileSync(file, 'utf8').replace(/^ {4}return [^\n]*/m, () => line),
  );
}

/**
 * The whole program as text, from which a thread runs it when an application's bundler has left the real file behind.
 * @param {string} dist
 * @param {typeof PROGRAMS.pool} program
 * @param {typeof PLATFORMS[number]} platform
 * @returns {string}
 */
function textOf(dist, program, platform) {
  const { outputFiles } = buildSync({
    entryPoints: [join(dist, `${program.name}.entry.js`)],
    bundle: true,
    write: false,
    platform,
    format: 'cjs',
    target: 'node20',
    minifyWhitespace: true,
    define: { 'import.meta.url': 'undefined' },
    // A page downloads these texts. So pipeline's goes without `channel`, which pool's worker hands to it.
    ...(platform === 'browser' && {
      minifySyntax: true,
      external: program.name === 'serve' ? ['@sluice/channel'] : [],
    }),
  });
  return outputFiles[0].text;
}

/** @type {Map<string, string>} */
const texts = new Map();
for (const [name, program] of Object.entries(PROGRAMS)) {
  const dist = join(root, 'packages', name, 'dist');
  await link(dist, program);
  const files = { node: join(dist, program.text), browser: join(dist, program.text.replace(/js$/, 'browser.js')) };
  // Empty until all are made, or a program would hold its previous self, and pipeline's 300 KB of pool's.
  fill(files.node, '');
  writeFileSync(files.browser, "export function text() {\n    return '';\n}\n");
  for (const platform of PLATFORMS) texts.set(files[platform], textOf(dist, program, platform));
}
for (const [file, text] of texts) fill(file, text);
