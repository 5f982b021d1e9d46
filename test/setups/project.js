// A user's project: a folder outside the checkout, with packed packages installed in it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from '../harness.js';

export const PACKAGES = ['channel', 'select', 'pool', 'pipeline'];

const scratch = mkdtempSync(join(tmpdir(), 'sluice-setups-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

/** What `npm run` adds would point a tool back at this workspace. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|config_local)/.test(name)),
);

/** Runs a command that must succeed, and returns its standard output. */
export function runIn(cwd, command, ...args) {
  const options = { cwd, env, encoding: 'utf8', timeout: 800_000, killSignal: 'SIGKILL' };
  const { status, error, stdout, stderr } = spawnSync(command, args, options);
  assert.equal(status, 0, `${command} ${args.join(' ')}\n${error ?? ''}${stdout}${stderr}`);
  return stdout;
}

const tarballs = new Map();

export function tarballOf(name) {
  if (!tarballs.has(name)) {
    const file = runIn(root, 'npm', 'pack', '--silent', `--workspace=@sluice/${name}`, `--pack-destination=${scratch}`);
    tarballs.set(name, join(scratch, file.trim()));
  }
  return tarballs.get(name);
}

/** A tool at the version that the workspace uses, as `npm install` takes it. */
export function devTool(name) {
  return `${name}@${JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).devDependencies[name]}`;
}

/** A new folder outside the checkout, with a space in its path. */
export function emptyFolder() {
  return mkdtempSync(join(scratch, 'my app-'));
}

/** Makes a project of the programs in `app/`, and installs `specs` there. */
export function projectWith(...specs) {
  const folder = emptyFolder();
  cpSync(new URL('./app', import.meta.url), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }');
  runIn(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs);
  return folder;
}
