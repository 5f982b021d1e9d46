// Adds CommonJS to the packages, for loaders that cannot require an ES module: jest, and Node before 20.19.
//
// Each entry in a package's `exports` names its files:
//   module-sync, module  The ES module. Newer Nodes and bundlers take it for both `import` and `require`.
//   require              CommonJS, for the other loaders.
//   node                 What those loaders import. It and the CommonJS entry hand out the classes and functions of
//                        whichever build this thread loaded first, so that what one makes works with the other.
import { readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { rollup } from 'rollup';
import { isStale, root, sourceFiles, specifierOf, workspaces } from './project.js';

/** @typedef {{ part: string, files: Required<import('./project.js').Entry> & { types: Record<string, string> } }} DualEntry */

/** The CommonJS module that holds all entries of a package. */
const ALL = 'entries';

/**
 * The text of a module that imports each entry's ES module under the name of its part.
 * @param {DualEntry[]} entries
 * @returns {string}
 */
function importAll(entries) {
  return entries.map(({ part, files }) => `import * as ${part} from './${basename(files.default)}';\n`).join('');
}

/**
 * Writes a `.common.cjs` file beside each module that a package's entries load, and returns the names that each exports.
 * @param {string} dist
 * @param {DualEntry[]} entries
 * @returns {Promise<string[][]>}
 */
async function convert(dist, entries) {
  const input = join(dist, `${ALL}.js`);
  /** @type {string[][]} */
  let names = [];
  const bundle = await rollup({
    input,
    external: [/^node:/, /^@sluice\//],
    // The ES modules have been shaken already.
    treeshake: false,
    plugins: [
      {
        name: 'entries',
        resolveId: (id) => (id === input ? id : id.startsWith('#') ? createRequire(input).resolve(id) : null),
        load: (id) => (id === input ? `${importAll(entries)}export { ${entries.map(({ part }) => part)} };` : null),
        // Rollup's own replacement would take the page's URL under jsdom.
        resolveImportMeta: (key) => (key === 'url' ? "require('node:url').pathToFileURL(__filename).href" : null),
        buildEnd() {
          names = this.getModuleInfo(input)?.importedIds.map((id) => this.getModuleInfo(id)?.exports ?? []) ?? [];
        },
      },
    ],
  });
  // Joined into one file, classes would be renamed where an entry has a constant of the same name.
  await bundle.write({
    dir: dist,
    format: 'cjs',
    interop: 'compat',
    exports: 'named',
    preserveModules: true,
    entryFileNames: '[name].common.cjs',
  });
  return names;
}

/**
 * Replaces each `#name` in a package's declarations by a path, since TypeScript's node10 resolution has no `imports`.
 * @param {string} folder
 * @param {import('./project.js').Manifest} manifest
 */
function resolveImportsInTypes(folder, { imports = {} }) {
  for (const path of sourceFiles(join(folder, 'dist')).filter((path) => path.endsWith('.d.ts'))) {
    const file = join(root, path);
    const text = readFileSync(file, 'utf8');
    const resolved = text.replace(/(?<=['"])#[\w-]+(?=['"])/g, (name) => {
      const types = imports[name]?.types;
      return types ? specifierOf(join(root, folder, types.replace(/d\.ts$/, 'js')), file) : name;
    });
    if (resolved === text) continue;
    const { atime, mtime } = statSync(file);
    writeFileSync(file, resolved);
    // Or tsc would compile the packages that use this one again.
    utimesSync(file, atime, mtime);
  }
}

for (const { folder, manifest } of workspaces()) {
  const entries = /** @type {DualEntry[]} */ (
    Object.values(manifest.exports)
      .filter((files) => files.require && files.node)
      .map((files) => ({ part: basename(String(files.require), '.cjs'), files }))
  );
  const inputs = ['dist/.tsbuildinfo', 'package.json', ...entries.map(({ files }) => files.default)];
  const sources = ['scripts/commonjs.js', ...inputs.map((path) => join(folder, path))];
  if (entries.length === 0 || !isStale(join(folder, 'dist', `${ALL}.common.cjs`), sources)) continue;

  resolveImportsInTypes(folder, manifest);
  const names = await convert(join(root, folder, 'dist'), entries);
  const first = `globalThis[Symbol.for('${manifest.name}@${manifest.version}')]`;
  /** @type {(path: string, text: string) => void} */
  const write = (path, text) => writeFileSync(join(root, folder, path), text);
  for (const [i, { part, files }] of entries.entries()) {
    const own = `{ ${entries.map((entry) => entry.part).join(', ')} }`;
    write(
      files.node,
      `${importAll(entries)}export const { ${names[i].join(', ')} } = (${first} ??= ${own}).${part};\n`,
    );
    write(
      files.require,
      `'use strict';\nconst { ${part} } = (${first} ??= require('./${ALL}.common.cjs'));\n` +
        `Object.defineProperty(exports, '__esModule', { value: true });\n` +
        names[i].map((name) => `exports.${name} = ${part}.${name};\n`).join(''),
    );
    // A second set of declarations would make each class with private members two types.
    const why = '// @ts-ignore: node16 objects to requiring an ES module, but only its types are taken.';
    write(files.types.require, `${why}\nexport * from './${basename(files.types.default, '.d.ts')}.js';\n`);
  }
}
