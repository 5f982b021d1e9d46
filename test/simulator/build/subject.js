// What the simulator runs: the built kernel and the TypeScript that drives it, or both with mutants.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { build } from 'esbuild';
import { KERNEL_BASE64 } from '../../../packages/channel/dist/generated/kernel.js';
import { root } from '../../../scripts/project.js';
import { cached } from './cache.js';

const channel = join(root, 'packages/channel');

/** These modules keep nothing that belongs to a thread, so all simulated threads share one copy. */
const SHARED = /^((codec|schema)[\\/].*|resource|errors|result)\.js$/;

const ENTRY = `
  export { attach, bounded, Semaphore, unbounded } from './index.js';
  export { select, selectSync, sendTo, trySelect } from '../../select/src/index.js';
  export { allocatePayload } from './heap/cells.js';
  export { discard } from './heap/disposal.js';
  export { findMemory, write } from './heap/memory.js';
  export { backOff } from './heap/retry.js';
  export { leaveHeap, reapThread } from './heap/threads.js';
  export { Spinner } from './waiting/backoff.js';`;

const NO_IDLENESS = `
  export const wakeSources = new Set();
  export const PARENT_THREAD = [];
  export class LoopReference {
    constructor(apply) {
      this.set = apply;
    }
  }
  export function markActive() {}
  export function markBlocked() {}
  export function markUnblocked() {}`;

/** What each simulated thread has its own of. */
const ENVIRONMENT = '$, $bug, require, globalThis, Atomics, Math, Promise, WeakRef, FinalizationRegistry';

const contentsOf = (path) => readFileSync(new URL(path, import.meta.url));

/** The text of a file in `packages/channel`, with the edits of all these mutants. Throws if one does not fit. */
export function sourceOf(file, mutants) {
  const original = readFileSync(join(channel, file), 'utf8');
  let source = original;
  for (const [index, { name, edits }] of mutants.entries()) {
    for (const [, from, to] of edits.filter(([edited]) => join(edited) === join(file))) {
      const places = source.split(from).length - 1;
      if (places !== 1) throw new Error(`The mutant "${name}" matches ${places} places in ${file}. Make it match one.`);
      source = source.replace(from, to.replace('BUG', `($bug === ${index})`));
    }
  }
  const importsBug = source !== original && file.startsWith('kernel');
  return importsBug ? `@external('simulator', 'bug') declare const $bug: i32;\n${source}` : source;
}

export function mutatedKernel(mutants) {
  const sources = readdirSync(join(channel, 'kernel')).map((file) => sourceOf(`kernel/${file}`, mutants));
  return cached([...sources, contentsOf('../../../scripts/kernel.js')], async () => {
    const { compileKernel } = await import('../../../scripts/kernel.js');
    return compileKernel((file) => sourceOf(`kernel/${file}`, mutants));
  });
}

async function loadKernel(mutants) {
  const bytes = mutants.length > 0 ? await mutatedKernel(mutants) : Buffer.from(KERNEL_BASE64, 'base64');
  // V8 would spend 10 s on optimising the instrumented kernel, and more on binaryen, which is WebAssembly too.
  setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering');
  const make = async () => (await import('./instrument.js')).instrument(bytes);
  return new WebAssembly.Module(await cached([bytes, contentsOf('instrument.js')], make));
}

async function bundle(mutants, shared) {
  const src = join(channel, 'src');
  const plugin = {
    name: 'threads',
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^@sluice\/channel/ }, ({ path }) => ({
        path: join(src, path.endsWith('internal') ? 'internal.ts' : 'index.ts'),
      }));
      onResolve({ filter: /^\./ }, async ({ path, resolveDir }) => {
        const file = relative(src, resolve(resolveDir, path));
        if (!SHARED.test(file)) return undefined;
        shared[file] = await import(pathToFileURL(join(channel, 'dist', file)));
        return { path: file, external: true };
      });
      onLoad({ filter: /generated.kernel\.ts$/ }, () => ({ contents: "export const KERNEL_BASE64 = '';" }));
      // Simulated threads sleep for ever on purpose, and their clocks do not agree.
      onLoad({ filter: /diagnostics.idleness\.ts$/ }, () => ({ contents: NO_IDLENESS }));
      onLoad({ filter: /diagnostics.deadlock\.ts$/ }, () => ({ contents: 'export function checkForDeadlock() {}' }));
      onLoad({ filter: /\.ts$/ }, ({ path }) => ({
        contents: sourceOf(relative(channel, path), mutants),
        loader: 'ts',
      }));
    },
  };
  const { outputFiles } = await build({
    stdin: { contents: ENTRY, resolveDir: src },
    absWorkingDir: root,
    bundle: true,
    write: false,
    format: 'cjs',
    target: 'es2019',
    external: ['#platform'],
    tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
    plugins: [plugin],
  });
  return outputFiles[0].text;
}

/**
 * `bug` is the index of the mutant that is switched on, or -1. `start(index, twins, platform, globals)` returns a
 * thread's copy of the library, in its first state.
 */
export async function loadSubject(mutants = [], bug = -1) {
  const shared = {};
  const script = await bundle(mutants, shared);
  const make = async () => (await import('./add-twins.js')).addTwins(script, ENVIRONMENT);
  const evaluate = new Function(await cached([script, ENVIRONMENT, contentsOf('add-twins.js')], make));
  const copies = [];
  const start = (index, twins, platform, globals) => {
    copies[index] ??= evaluate();
    return copies[index]({ $: twins, $bug: bug, require: (file) => shared[file] ?? platform, ...globals });
  };
  return { kernel: await loadKernel(mutants), bug, start };
}
