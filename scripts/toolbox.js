// Tools that only CI's checks need. They are installed on first use, outside the workspace, where they neither slow
// down `npm install` nor put their own `node` in front of the user's.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run } from './project.js';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sluice-tools');

/**
 * Returns a folder of the cache. A new one is filled aside and then linked, so that an install that was cut short is
 * never taken for a whole one. It is not moved, since a conda package has its own path written into it.
 * @param {string} name
 * @param {(draft: string) => void} fill
 * @returns {string}
 */
function cached(name, fill) {
  const folder = join(CACHE, name.replace('/', '+'));
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  fill(draft);
  if (existsSync(folder)) rmSync(draft, { recursive: true });
  else symlinkSync(draft, folder, 'junction');
  return folder;
}

/**
 * Returns the `node_modules` folder that holds a package, such as `bun@1`.
 * @param {string} spec
 * @returns {string}
 */
export function installed(spec) {
  const folder = cached(spec, (draft) => {
    writeFileSync(join(draft, 'package.json'), '{}');
    run('npm', ['install', '--prefix', draft, '--no-audit', '--no-fund', '--loglevel=error', spec]);
  });
  return join(folder, 'node_modules');
}

/**
 * Returns the path of a major version of Node: conda-forge's build, or without micromamba the npm package `node`.
 * @param {number | string} major
 * @returns {string}
 */
export function nodeOf(major) {
  if (spawnSync('micromamba', ['--version']).status !== 0) {
    console.error(
      `micromamba is not on the PATH, so Node ${major} comes from the npm package \`node\`, a third party's.`,
    );
    return join(installed(`node@${major}`), '.bin/node');
  }
  const folder = cached(`nodejs-${major}`, (draft) => {
    const source = ['--override-channels', '--channel', 'conda-forge', `nodejs=${major}`];
    const places = ['--root-prefix', join(CACHE, 'micromamba'), '--prefix', join(draft, 'env')];
    run('micromamba', ['create', '--yes', '--quiet', ...places, ...source]);
  });
  return join(folder, 'env/bin/node');
}
