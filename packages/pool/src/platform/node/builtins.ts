// An `import` of these modules would load all that they can export, streams among them, in every thread.
import type * as Fs from 'node:fs';
import Module from 'node:module';
import type * as Util from 'node:util';

// webpack replaces a call of the named export by `undefined`, unless it knows the argument.
export const { createRequire } = Module;

const load = process.getBuiltinModule ?? createRequire(process.execPath);

export const fs = load('node:fs') as typeof Fs;
export const util = load('node:util') as typeof Util;
