// The package managers, each as a user runs it.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed } from '../../scripts/toolbox.js';
import { emptyFolder, PACKAGES, registry, runIn } from './project.js';

/**
 * Each sets a project up, and returns the commands that add packages to it and that run Node in it. `git` has the `url`
 * and `commit` of a repository to install from, which some build only with the user's consent.
 */
export const INSTALLERS = {
  npm: () => ({ add: ['npm', 'install', '--prefer-offline'], node: [process.execPath] }),

  pnpm(project, git) {
    if (git)
      writeFileSync(join(project, 'pnpm-workspace.yaml'), `onlyBuiltDependencies: ['sluice@${git.url}#${git.commit}']`);
    return { add: [join(installed('pnpm@10'), '.bin/pnpm'), 'add', '--prefer-offline'], node: [process.execPath] };
  },

  'yarn 1'(project, git) {
    writeFileSync(join(project, '.yarnrc'), 'disable-self-update-check true\n');
    const yarn = join(installed('yarn@1'), '.bin/yarn');
    // It does not lock its cache, so two test files that ran side by side would spoil a shared one.
    const settings = [`YARN_REGISTRY=${npmRegistry(project)}`, `YARN_CACHE_FOLDER=${emptyFolder()}`];
    // To build from git it runs a second install on that cache, which must not overlap the first one's downloads.
    const flags = git ? ['--network-concurrency', '1'] : [];
    return { add: ['env', ...settings, yarn, 'add', ...flags], node: [process.execPath] };
  },

  // With Plug'n'Play, its default, there is no node_modules and a package sees only what it declares.
  'yarn 4'(project, git) {
    const settings = {
      npmRegistryServer: npmRegistry(project),
      npmScopes: { sluice: { npmRegistryServer: registry.url } },
      unsafeHttpWhitelist: ['127.0.0.1'],
      approvedGitRepositories: git ? [git.url.replace('git+', '')] : [],
      globalFolder: emptyFolder(),
    };
    writeFileSync(join(project, '.yarnrc.yml'), JSON.stringify(settings));
    const yarn = join(installed('@yarnpkg/cli-dist@4'), '.bin/yarn');
    return { add: [yarn, 'add'], node: [yarn, 'node'] };
  },
};

function npmRegistry(project) {
  return runIn(project, 'npm', 'config', 'get', 'registry').trim();
}

/** Runs a program for each package, and one that both imports and requires them, with and without require(esm). */
export function assertProgramsWork(project, node) {
  for (const name of PACKAGES) assert.equal(runIn(project, ...node, `${name}.js`), `${name} works\n`);
  for (const flags of [[], ['--no-experimental-require-module']]) {
    assert.equal(runIn(project, ...node, ...flags, 'required.cjs'), 'required works\n');
  }
}

/** Runs a closure under the plugin, which is installed as `name`. */
export function assertPluginWorks(project, node, name) {
  // The plugin requires ES modules of its own, which Node then does not look for in Plug'n'Play's archives.
  if (existsSync(join(project, '.pnp.cjs'))) return;
  assert.equal(runIn(project, ...node, '--import', `${name}/register`, 'closure.js'), 'closure works\n');
}

/** Makes a project's programs import `sluice/channel` and the rest, as after an install from git. */
export function useGitNames(project) {
  for (const file of readdirSync(project).filter((name) => /\.c?[jt]s$/.test(name))) {
    writeFileSync(join(project, file), readFileSync(join(project, file), 'utf8').replaceAll('@sluice/', 'sluice/'));
  }
}
