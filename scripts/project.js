// Where the project is, and how its scripts list its files and run its tools.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

const NOT_SOURCE = new Set(['node_modules', 'dist', 'generated', 'target']);

/**
 * The files of one entry in a package's `exports`, by condition.
 * @typedef {{ types: string | Record<string, string>, require?: string, node?: string, default: string }} Entry
 */

/**
 * @typedef {object} Manifest
 * @property {string} name
 * @property {string} version
 * @property {string} type
 * @property {Record<string, Entry>} exports
 * @property {Record<string, { types?: string }>} [imports]
 */

/**
 * The packages, each with its folder relative to the root, and its package.json.
 * @returns {{ folder: string, manifest: Manifest }[]}
 */
export function workspaces() {
  /** @param {string} folder */
  const manifestIn = (folder) => JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
  /** @type {string[]} */
  const folders = manifestIn('.').workspaces;
  return folders.map((folder) => ({ folder, manifest: manifestIn(folder) }));
}

/**
 * The files below a folder, without what is installed or built. Paths are relative to the root, and have forward slashes
 * on every system.
 * @param {string} folder
 * @returns {string[]}
 */
export function sourceFiles(folder) {
  if (!existsSync(join(root, folder))) return [];
  return readdirSync(join(root, folder), { withFileTypes: true })
    .filter((entry) => !NOT_SOURCE.has(entry.name))
    .flatMap((entry) => {
      const path = withSlashes(join(folder, entry.name));
      return entry.isDirectory() ? sourceFiles(path) : [path];
    });
}

/**
 * A path with forward slashes in place of Windows' backslashes.
 * @param {string} path
 * @returns {string}
 */
export function withSlashes(path) {
  return path.replaceAll(sep, '/');
}

/**
 * How the module `importer` names the file `target`.
 * @param {string} target
 * @param {string} importer
 * @returns {string}
 */
export function specifierOf(target, importer) {
  const path = withSlashes(relative(dirname(importer), target));
  return path.startsWith('../') ? path : `./${path}`;
}

/**
 * Whether `output` is missing, or older than one of `inputs`. Paths are relative to the root.
 * @param {string} output
 * @param {string[]} inputs
 * @returns {boolean}
 */
export function isStale(output, inputs) {
  /** @type {(path: string) => number} */
  const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const madeAt = changedAt(output);
  return madeAt === 0 || inputs.some((path) => changedAt(path) > madeAt);
}

/**
 * What to spawn for a command. On Windows npm is a batch file, which only a shell can start, and a shell would split the
 * arguments at their spaces. So there Node runs npm's own script.
 * @param {string} command
 * @param {string[]} args
 * @returns {[command: string, args: string[]]}
 */
export function spawnable(command, args) {
  if (process.platform !== 'win32' || command !== 'npm') return [command, args];
  const running = process.env.npm_execpath;
  const bundled = join(dirname(process.execPath), 'node_modules/npm/bin/npm-cli.js');
  return [process.execPath, [running?.endsWith('npm-cli.js') ? running : bundled, ...args]];
}

/**
 * Runs a command to its end, and exits if it fails. Its output goes to standard error, which keeps
 * standard output and standard input for the program that the user asked for.
 * @param {string} command
 * @param {string[]} args
 * @returns {void}
 */
export function run(command, args) {
  const { status, error } = spawnSync(...spawnable(command, args), { cwd: root, stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`\`${[command, ...args].join(' ')}\` failed${error ? `: ${error.message}` : '.'}`);
  process.exit(status ?? 1);
}
