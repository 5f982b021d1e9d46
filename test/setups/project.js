// A user's project: a folder outside the checkout, with packed packages installed in it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { spawnable } from '../../scripts/project.js';
import { installed } from '../../scripts/toolbox.js';
import { root } from '../harness.js';
import { serve } from './server.js';

/** The packages that a program runs on. */
export const PACKAGES = ['channel', 'select', 'pool', 'pipeline'];

const scratch = mkdtempSync(join(tmpdir(), 'sluice-setups-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

/** An empty stand-in for the registry, where every tool that the tests run would look for `@sluice/*`. */
export const registry = await serve(emptyFolder());

const env = {
  // What `npm run` adds would point a tool back at this workspace.
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(package|config_local)/.test(name))),
  'npm_config_@sluice:registry': registry.url,
  // No tool may look for updates, or report to its makers.
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
  DENO_NO_UPDATE_CHECK: '1',
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  YARN_ENABLE_TELEMETRY: '0',
};

/** Runs a command that may fail, and returns `{ status, stdout, stderr }`. */
export function tryIn(cwd, command, ...args) {
  const options = { cwd, env, encoding: 'utf8', timeout: 800_000, killSignal: 'SIGKILL' };
  const { status, error, stdout, stderr } = spawnSync(...spawnable(command, args), options);
  return { status, stdout, stderr: `${error ?? ''}${stderr}` };
}

/** Runs a command that must succeed, and returns its standard output. */
export function runIn(cwd, command, ...args) {
  const { status, stdout, stderr } = tryIn(cwd, command, ...args);
  assert.equal(status, 0, `${command} ${args.join(' ')}\n${stdout}${stderr}`);
  return stdout;
}

let packs;

/** The pack of one of the workspace's packages, such as `pool`. */
export function tarballOf(name) {
  packs ??= runIn(root, 'npm', 'pack', '--silent', '--workspaces', `--pack-destination=${scratch}`).split('\n');
  return join(
    scratch,
    packs.find((file) => file.startsWith(`sluice-${name}-`)),
  );
}

/** A tool at the version that the workspace uses, as `npm install` takes it. */
export function devTool(name) {
  return `${name}@${JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).devDependencies[name]}`;
}

/** A new folder outside the checkout, with a space in its path. */
export function emptyFolder() {
  return mkdtempSync(join(scratch, 'my app-'));
}

/** Makes a project of the programs in `app/`, with nothing installed. */
export function newProject() {
  const folder = emptyFolder();
  cpSync(new URL('./app', import.meta.url), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }');
  return folder;
}

/** Makes a project of the programs in `app/`, and installs `specs` there with npm. */
export function projectWith(...specs) {
  const folder = newProject();
  runIn(folder, 'npm', 'install', '--prefer-offline', ...specs);
  assert.deepEqual(registry.asked(), []);
  return folder;
}

/**
 * Links a package of the toolbox, such as `jest@30`, into a project, and returns its folder there. That takes no
 * time once the toolbox has it. A later install in the project would remove the link.
 */
export function linkTool(project, spec) {
  const name = spec.slice(0, spec.lastIndexOf('@'));
  const link = join(project, 'node_modules', name);
  mkdirSync(dirname(link), { recursive: true });
  rmSync(link, { force: true, recursive: true });
  symlinkSync(join(installed(spec), name), link, 'junction');
  return link;
}
