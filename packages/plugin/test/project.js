// Small projects for the tests, each in a folder of its own from which the workspace's packages resolve.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import sluice from '@sluice/plugin/esbuild';
import { build } from 'esbuild';
import { root } from '../../../test/harness.js';

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-plugin-')));
symlinkSync(join(root, 'node_modules'), join(scratch, 'node_modules'), 'junction');
process.on('exit', () => rmSync(scratch, { recursive: true }));

/** Writes files, by their paths, and returns the folder. A string stands for `main.ts`. */
export function project(files) {
  const folder = mkdtempSync(join(scratch, 'my app-'));
  const all = { 'package.json': '{ "type": "module" }', ...(typeof files === 'string' ? { 'main.ts': files } : files) };
  for (const [path, text] of Object.entries(all)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

export function importFrom(folder, path) {
  return import(pathToFileURL(join(folder, path)).href);
}

/** Bundles a project's `main.ts` with esbuild, minified, and returns its exports. */
export async function load(files, { options, plugins = [], external = [], ...settings } = {}) {
  const folder = project(files);
  await build({
    absWorkingDir: folder,
    entryPoints: ['main.ts'],
    outfile: 'out/main.js',
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external: ['@sluice/*', ...external],
    logLevel: 'silent',
    plugins: [sluice(options), ...plugins],
    ...settings,
  });
  return importFrom(folder, settings.outfile ?? 'out/main.js');
}
