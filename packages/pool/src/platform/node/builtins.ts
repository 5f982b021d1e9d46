// An `import` of these modules would load all that they can export, streams among them, in every thread.
import type * as Fs from 'node:fs';
import { Module } from 'node:module';
import type * as Util from 'node:util';
import type * as V8 from 'node:v8';

// webpack replaces a call of the named export by `undefined`, unless it knows the argument.
export const { createRequire } = Module;

const load = process.getBuiltinModule ?? createRequire(process.execPath);

export const fs = load('node:fs') as typeof Fs;
export const util = load('node:util') as typeof Util;

let v8: typeof V8 | undefined;

/** How much of this thread's JavaScript heap is in use, garbage included. */
export function heapBytes(): number {
  v8 ??= load('node:v8') as typeof V8;
  return v8.getHeapStatistics().used_heap_size;
}

/** False on Bun and Deno. */
export const isNode: boolean = process.versions.bun === undefined && process.versions.deno === undefined;
