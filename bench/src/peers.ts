// The peers that have to be installed: how each is found, built and started.
import { existsSync, readFileSync } from 'node:fs';
import { type Contender, execute, Missing, node, selfTimed } from './contender.js';
import { benchPath } from './paths.js';

const SUFFIX = process.platform === 'win32' ? '.exe' : '';
const GO_PEER = benchPath(`target/go-peer${SUFFIX}`);
const RUST_PEER = benchPath(`target/release/peer${SUFFIX}`);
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

const buildGo = builtOnce('Go', async () => {
  const { stdout } = await execute(['go', 'version']).catch(() => {
    throw new Missing('install Go from https://go.dev/dl, or apt install golang-go');
  });
  await execute(['go', 'build', '-o', GO_PEER, benchPath('go/main.go')]);
  return /go(\d\S*)/.exec(stdout)?.[1];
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

/** One of the pools in bench/package.json, in a program that takes its name first. */
export function npmPeer(name: string, program: string, ...args: number[]): Contender {
  const manifest = benchPath(`node_modules/${name}/package.json`);
  const find = builtOnce(name, async () => {
    if (!existsSync(manifest)) throw new Missing('npm install --prefix bench');
    return JSON.parse(readFileSync(manifest, 'utf8')).version;
  });
  return selfTimed(name, node(program, name, ...args), find);
}
