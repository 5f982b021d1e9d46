// Copies the built packages into `dist`, where `sluice/channel` and the rest lead after an install from git.
// The copies import each other by path: a package manager would look for a dependency's name in a registry.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, posix } from 'node:path';
import { root, specifierOf, workspaces } from './project.js';

const dist = join(root, 'dist');

/** Where code names another package. Examples in comments are indented, and so stay as they are. */
const SPECIFIER =
  /(^(?:(?:import|export|\})[^'"\n]* from|import) ['"]|\b(?:import|require)\(['"])(@sluice\/[\w/-]+)(?=['"])/gm;

/** @type {Map<string, { copy: string, files: import('./project.js').Entry }>} */
const entries = new Map();

/**
 * The path by which `file` reaches what `specifier` names.
 * @param {string} specifier
 * @param {string} file
 * @returns {string}
 */
function pathTo(specifier, file) {
  const entry = entries.get(specifier);
  if (entry === undefined) throw new Error(`${file} imports ${specifier}, which no package exports.`);
  const { copy, files } = entry;
  const types = typeof files.types === 'string' ? files.types : files.types.default;
  const target = file.endsWith('.d.ts')
    ? types.replace(/d\.ts$/, 'js')
    : files[file.endsWith('.cjs') ? 'require' : 'node'];
  return specifierOf(join(copy, target ?? files.default), file);
}

rmSync(dist, { recursive: true, force: true });
for (const { folder, manifest } of workspaces()) {
  const copy = join(dist, basename(folder));
  for (const name of ['dist', 'src']) {
    cpSync(join(root, folder, name), join(copy, name), {
      recursive: true,
      filter: (path) => basename(path)[0] !== '.',
    });
  }
  const { name, version, type, imports } = manifest;
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ name, version, type, imports }, null, 2));
  for (const [path, files] of Object.entries(manifest.exports))
    entries.set(posix.join(manifest.name, path), { copy, files });
}

for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  if (!/\.(c?js|d\.ts)$/.test(name)) continue;
  const file = join(dist, name);
  const text = readFileSync(file, 'utf8');
  if (text.includes('@sluice/'))
    writeFileSync(
      file,
      text.replace(SPECIFIER, (_, before, specifier) => before + pathTo(specifier, file)),
    );
}
