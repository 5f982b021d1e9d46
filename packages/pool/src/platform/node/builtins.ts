// Node's modules. Each `import` of one would add to the start of every thread.
import { Module } from 'node:module';
import { getBuiltinModule } from '@sluice/channel/internal';

// webpack replaces a call of the named export by `undefined`, unless it knows the argument.
export const { createRequire } = Module;

const loadBuiltin = getBuiltinModule as typeof process.getBuiltinModule;

export const fs = loadBuiltin('node:fs');
export const util = loadBuiltin('node:util');
export const vm = loadBuiltin('node:vm');
export const { AsyncLocalStorage, createHook } = loadBuiltin('node:async_hooks');
export const { dirname, isAbsolute, join, posix, resolve } = loadBuiltin('node:path');
export const { fileURLToPath, pathToFileURL } = loadBuiltin('node:url');

export function availableParallelism(): number {
  return loadBuiltin('node:os').availableParallelism();
}

/** How much of this thread's JavaScript heap is in use, garbage included. */
export function heapBytes(): number {
  return loadBuiltin('node:v8').getHeapStatistics().used_heap_size;
}

/** False on Bun and Deno. */
export const isNode: boolean = process.versions.bun === undefined && process.versions.deno === undefined;
