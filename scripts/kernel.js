// Compiles the kernel, and checks that each of its steps runs straight through.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';
import { root } from './project.js';

const kernelFolder = join(root, 'packages/channel/kernel');

const FLAGS = `index.ts --outFile kernel.wasm -O3 --noAssert --runtime stub --enable threads,simd --sharedMemory
  --importMemory --noExportMemory --initialMemory 1 --maximumMemory 32768`.split(/\s+/);

/** Where an engine may stop a thread, or calls out of the compiled code. */
const INTERRUPTIBLE = /\((loop|call\w*|return_call\w*|memory\.(?:copy|fill|grow|init|atomic\.wait\d+))\b/;

/**
 * What keeps a module from being safe against kills, one line for each fault.
 * @param {Uint8Array} bytes
 * @returns {string[]}
 */
export function findFaults(bytes) {
  const module = binaryen.readBinary(bytes);
  const text = module.emitText();
  module.dispose();
  const faults = /\(data\b/.test(text)
    ? ['It has a data segment, which each new thread would write over the heap.']
    : [];
  for (const body of text.split(/^ \(func /m).slice(1)) {
    const [, instruction] = INTERRUPTIBLE.exec(body) ?? [];
    const id = body.slice(0, body.search(/\s/));
    const name =
      text
        .split('\n')
        .find((line) => line.includes(`(func ${id}))`))
        ?.split('"')[1] ?? id;
    if (instruction) faults.push(`The step ${name} has a \`${instruction}\`, at which its thread can be killed.`);
  }
  return faults;
}

/**
 * The kernel as WebAssembly, with every function inlined into the steps.
 * @param {(file: string, source: string) => string} [edit] Changes a source file on its way in.
 * @returns {Promise<Uint8Array>}
 */
export async function compileKernel(edit = (_, source) => source) {
  /** @type {Uint8Array} */
  let compiled = new Uint8Array();
  const { error, stderr } = await asc.main(FLAGS, {
    readFile: (file) => (file.endsWith('.ts') ? edit(file, readFileSync(join(kernelFolder, file), 'utf8')) : null),
    writeFile: (_, contents) => {
      if (typeof contents !== 'string') compiled = contents;
    },
  });
  if (error) throw new Error(`The kernel does not compile.\n${stderr.toString()}`);

  const module = binaryen.readBinary(compiled);
  const { BulkMemory, MutableGlobals, SIMD128, SignExt } = binaryen.Features;
  module.setFeatures(binaryen.Features.Atomics | BulkMemory | MutableGlobals | SIMD128 | SignExt);
  const usualSize = binaryen.getAlwaysInlineMaxSize();
  binaryen.setAlwaysInlineMaxSize(1_000_000);
  module.runPasses(['inlining-optimizing', 'remove-unused-module-elements']);
  binaryen.setAlwaysInlineMaxSize(usualSize);
  const bytes = module.emitBinary();
  module.dispose();
  return bytes;
}
