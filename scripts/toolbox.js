// Tools that only CI's checks need. They are installed on first use, outside the workspace, where they neither slow
// down `npm install` nor put their own `node` in front of the user's.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run } from './project.js';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sluice-tools');

/**
 * Returns the `node_modules` folder that holds a package, such as `bun@1`.
 * @param {string} spec
 * @returns {string}
 */
export function installed(spec) {
  const folder = join(CACHE, spec.replace('/', '+'));
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true });
    // Built aside and renamed, so that an install that was cut short is never taken for a whole one.
    const draft = mkdtempSync(`${folder}-`);
    writeFileSync(join(draft, 'package.json'), '{}');
    run('npm', ['install', '--prefix', draft, '--no-audit', '--no-fund', '--loglevel=error', spec]);
    if (existsSync(folder)) rmSync(draft, { recursive: true });
    else renameSync(draft, folder);
  }
  return join(folder, 'node_modules');
}
