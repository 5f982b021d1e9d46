// Tools that only CI's checks need. They are installed on first use, outside the workspace, where they neither slow
// down `npm install` nor put their own `node` in front of the user's.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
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

/** @returns {boolean} */
function hasMicromamba() {
  return spawnSync('micromamba', ['--version']).status === 0;
}

/**
 * Returns the folder of conda-forge's build of a major version of Node, for this machine or for `platform`.
 * @param {number | string} major
 * @param {string} [platform]
 * @returns {string}
 */
function condaNode(major, platform) {
  const folder = cached(`nodejs-${major}${platform ? `-${platform}` : ''}`, (draft) => {
    const source = ['--override-channels', '--channel', 'conda-forge', ...(platform ? ['--platform', platform] : [])];
    const places = ['--root-prefix', join(CACHE, 'micromamba'), '--prefix', join(draft, 'env')];
    run('micromamba', ['create', '--yes', '--quiet', ...places, ...source, `nodejs=${major}`]);
  });
  return join(folder, 'env');
}

/**
 * Returns the path of a major version of Node: conda-forge's build, or without micromamba the npm package `node`.
 * @param {number | string} major
 * @returns {string}
 */
export function nodeOf(major) {
  if (hasMicromamba()) return join(condaNode(major), 'bin/node');
  console.error(
    `micromamba is not on the PATH, so Node ${major} comes from the npm package \`node\`, a third party's.`,
  );
  return join(installed(`node@${major}`), '.bin/node');
}

/**
 * Returns the path of `node.exe` for Windows on x64.
 * @param {number | string} major
 * @returns {string}
 */
export function windowsNode(major) {
  if (!hasMicromamba()) throw new Error("Windows' Node comes from conda-forge: put micromamba on the PATH.");
  return join(condaNode(major, 'win-64'), 'node.exe');
}

/**
 * Returns a folder for WINEPREFIX, which holds Wine's drive C: and its settings.
 * @returns {string}
 */
export function winePrefix() {
  return cached('wine', (draft) => {
    // Wine would otherwise offer to download .NET and a browser engine.
    const settings = [`WINEPREFIX=${draft}`, 'WINEDEBUG=-all', 'WINEDLLOVERRIDES=mscoree,mshtml='];
    // Node refuses the older Windows that Wine may pose as.
    run('env', [...settings, 'wine', 'winecfg', '-v', 'win10']);
    run('env', [...settings, 'wineserver', '--wait']);
  });
}

/**
 * Returns a folder in which a package of Debian is unpacked with all that it depends on. It comes from the mirror that
 * this machine uses, through an apt with a state of its own: nothing is installed, and root is not needed.
 * @param {string} name
 * @param {string} release
 * @param {string} architecture
 * @returns {string}
 */
export function debianRoot(name, release, architecture) {
  const folder = cached(`${name}-${release}-${architecture}`, (draft) => {
    const query = ['indextargets', '--no-release-info', '--format', '$(REPO_URI)', 'Component: main'];
    const sources = spawnSync('apt-get', query, { encoding: 'utf8' }).stdout ?? '';
    const mirror = sources.split('\n').find((address) => /\/debian(\.list)?\/?$/.test(address));
    if (mirror === undefined) throw new Error(`${name} comes from Debian, but apt knows no mirror of Debian here.`);

    const apt = join(draft, 'apt');
    for (const part of ['lists/partial', 'archives/partial', 'empty']) mkdirSync(join(apt, part), { recursive: true });
    const keyring = '/usr/share/keyrings/debian-archive-keyring.gpg';
    writeFileSync(join(apt, 'sources.list'), `deb [signed-by=${keyring}] ${mirror} ${release} main\n`);
    writeFileSync(join(apt, 'status'), '');
    // Unlike an option on the command line, a file can take away the hooks with which apt updates the machine.
    const settings = `
      #clear APT::Update;
      #clear APT::Architectures;
      APT { Architecture "${architecture}"; Architectures { "${architecture}"; }; Sandbox::User "root"; };
      Acquire { Languages "none"; Retries "3"; };
      Dir { Cache "${apt}"; State "${apt}"; State::status "${apt}/status"; };
      Dir::Etc { SourceList "${apt}/sources.list"; SourceParts "${apt}/empty"; PreferencesParts "${apt}/empty"; };
    `;
    writeFileSync(join(apt, 'apt.conf'), settings.replace(/^ +/gm, ''));
    const options = ['-qq', '--config-file', join(apt, 'apt.conf')];
    run('apt-get', [...options, 'update']);
    run('apt-get', [...options, 'install', '--download-only', '--no-install-recommends', name]);
    for (const file of readdirSync(join(apt, 'archives')).filter((file) => file.endsWith('.deb'))) {
      run('dpkg-deb', ['--extract', join(apt, 'archives', file), join(draft, 'root')]);
    }
    // Programs name their loader by this link, which is in no package that they depend on.
    symlinkSync('usr/lib', join(draft, 'root/lib'));
    rmSync(apt, { recursive: true });
  });
  return join(folder, 'root');
}
