// The peers that have to be installed: how each is found, built and started.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Contender, execute, Missing, node, selfTimed } from './contender.js';
import { benchPath } from './paths.js';

const SUFFIX = process.platform === 'win32' ? '.exe' : '';
const GO_PEER = benchPath(`target/go-peer${SUFFIX}`);
const RUST_PEER = benchPath(`target/release/peer${SUFFIX}`);
const CURRENT_GO = '1.26';
const GO_PREFIX = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), `sluice-tools/go-${CURRENT_GO}`);
const DEBIAN_CRATES = '/usr/share/cargo/registry';

/** The version of each peer that has been prepared, for the report. */
export const peerVersions: Record<string, string> = {};

/** Prepares a peer once, however many scenarios it runs in. `build` returns its version. */
function builtOnce(label: string, build: () => Promise<string | undefined>): () => Promise<void> {
  let built: Promise<void> | undefined;
  return () =>
    (built ??= build().then((version) => {
      peerVersions[label] = version ?? 'unknown';
    }));
}

async function goVersion(command: string): Promise<string | undefined> {
  const { stdout } = await execute([command, 'version']).catch(() => ({ stdout: '' }));
  return /go(\d\S*)/.exec(stdout)?.[1];
}

/** The Go on the PATH if it is current. Else conda-forge's, if micromamba can fetch it; else whichever is there. */
async function findGo(): Promise<string> {
  const isCurrent = (version = '0') => version.localeCompare(CURRENT_GO, 'en', { numeric: true }) >= 0;
  if (isCurrent(await goVersion('go'))) return 'go';
  const fetched = join(GO_PREFIX, `bin/go${SUFFIX}`);
  const source = ['--override-channels', '--channel', 'conda-forge', `go-nocgo>=${CURRENT_GO}`];
  if (!existsSync(fetched)) await execute(['micromamba', 'create', '-y', '-p', GO_PREFIX, ...source]).catch(() => {});
  return existsSync(fetched) ? fetched : 'go';
}

const buildGo = builtOnce('Go', async () => {
  const command = await findGo();
  const version = await goVersion(command);
  if (version === undefined) throw new Missing(`install Go ${CURRENT_GO} or later from https://go.dev/dl`);
  await execute([command, 'build', '-o', GO_PEER, benchPath('go/main.go')]);
  return version;
});

const buildCrossbeam = builtOnce('crossbeam', async () => {
  await execute(['cargo', '--version']).catch(() => {
    throw new Missing('install Rust from https://rustup.rs, or apt install cargo librust-crossbeam-channel-dev');
  });
  const paths = ['--manifest-path', benchPath('rust/Cargo.toml'), '--target-dir', benchPath('target')];
  const build = ['cargo', 'build', '--release', '--quiet', ...paths];
  const debian = ['source.crates-io.replace-with="debian"', `source.debian.directory="${DEBIAN_CRATES}"`];
  await execute([...build, '--offline', ...debian.flatMap((setting) => ['--config', setting])])
    .catch(() => execute(build))
    .catch((error) => {
      throw new Missing(`give cargo its registry, or apt install librust-crossbeam-channel-dev\n${error.stderr ?? ''}`);
    });
  return /"crossbeam-channel"\s+version = "(.+)"/.exec(readFileSync(benchPath('rust/Cargo.lock'), 'utf8'))?.[1];
});

export const go = (...args: (string | number)[]): Contender => selfTimed('Go', [GO_PEER, ...args], buildGo);

export const crossbeam = (...args: (string | number)[]): Contender =>
  selfTimed('crossbeam', [RUST_PEER, ...args], buildCrossbeam);

export const postMessage = (shape: string, count: number): Contender =>
  selfTimed('postMessage', node('ports', shape, count));

/** One of the packages in bench/package.json, in a program that takes its name first. */
export function npmPeer(name: string, program: string, ...args: number[]): Contender {
  const manifest = benchPath(`node_modules/${name}/package.json`);
  const find = builtOnce(name, async () => {
    if (!existsSync(manifest)) throw new Missing('npm install --prefix bench');
    return JSON.parse(readFileSync(manifest, 'utf8')).version;
  });
  return selfTimed(name, node(program, name, ...args), find);
}
