// What the simulator runs: the built kernel and the TypeScript that drives it, or a mutant of either.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { KERNEL_BASE64 } from '../../../packages/channel/dist/generated/kernel.js';
import { root } from '../../../scripts/project.js';
import { MOST_THREADS } from '../machine/heap.js';
import { cached } from './cache.js';

const channel = join(root, 'packages/channel');

/** These modules keep nothing that belongs to a thread, so all simulated threads share one copy. */
const SHARED = /^((codec|schema)[\\/].*|cargo|errors|result)\.js$/;

const ENTRY = `
  export { attach, bounded, Semaphore, unbounded } from './index.js';
  export { select, selectSync, sendTo, trySelect } from '../../select/src/index.js';
  export { allocateParcel } from './heap/cells.js';
  export { discard } from './heap/disposal.js';
  export { findMemory, write } from './heap/memory.js';
  export { backOff } from './heap/retry.js';
  export { leaveHeap, reapThread } from './heap/threads.js';
  export { Spinner } from './waiting/spinner.js';`;

/** What each simulated thread has its own of. */
const ENVIRONMENT = '$, require, globalThis, Atomics, Math, Promise, queueMicrotask, WeakRef, FinalizationRegistry';

const contentsOf = (path) => readFileSync(new URL(path, import.meta.url));

/** The text of a file in `packages/channel`, as the mutant has it. */
function sourceOf(file, mutant) {
  const source = readFileSync(join(channel, file), 'utf8');
  const edit = [mutant, mutant?.also].find((each) => each !== undefined && join(each.file) === join(file));
  if (edit === undefined) return source;
  const places = source.split(edit.from).length - 1;
  if (places === 1) return source.replace(edit.from, edit.to);
  throw new Error(`The mutant "${mutant.name}" matches ${places} places in ${file}. Make it match one again.`);
}

/** Throws if the mutant no longer fits the source. */
export function assertFits(mutant) {
  for (const { file } of [mutant, mutant.also ?? mutant]) sourceOf(file, mutant);
}

/** The kernel, compiled with an edit. */
export function mutatedKernel(mutant) {
  const sources = readdirSync(join(channel, 'kernel')).map((file) => sourceOf(`kernel/${file}`, mutant));
  return cached([...sources, contentsOf('../../../scripts/kernel.js')], async () => {
    const { compileKernel } = await import('../../../scripts/kernel.js');
    return compileKernel((file) => sourceOf(`kernel/${file}`, mutant));
  });
}

async function loadKernel(mutant) {
  const bytes = mutant?.file.startsWith('kernel/') ? await mutatedKernel(mutant) : Buffer.from(KERNEL_BASE64, 'base64');
  const make = async () => (await import('./instrument.js')).instrument(bytes);
  return new WebAssembly.Module(await cached([bytes, contentsOf('instrument.js')], make));
}

async function bundle(mutant, shared) {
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
      // A reaper reads every thread record, which would take most of a run's time.
      onLoad({ filter: /generated.layout\.ts$/ }, ({ path }) => ({
        contents: readFileSync(path, 'utf8').replace(/(THREAD_RECORDS =) \d+/, `$1 ${MOST_THREADS}`),
      }));
      onLoad({ filter: /\.ts$/ }, ({ path }) => ({
        contents: sourceOf(relative(channel, path), mutant),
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

/** `start(index, twins, platform, globals)` returns a thread's copy of the library, in its first state. */
export async function loadSubject(mutant) {
  const shared = {};
  const script = await bundle(mutant, shared);
  const make = async () => (await import('./add-twins.js')).addTwins(script, ENVIRONMENT);
  const evaluate = new Function(await cached([script, ENVIRONMENT, contentsOf('add-twins.js')], make));
  const copies = [];
  const start = (index, twins, platform, globals) => {
    copies[index] ??= evaluate();
    return copies[index]({ $: twins, require: (file) => shared[file] ?? platform, ...globals });
  };
  return { kernel: await loadKernel(mutant), start };
}
