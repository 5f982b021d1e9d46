// An `import` of these modules would load all that they can export, streams among them, in every thread.
import type * as Fs from 'node:fs';
import { createRequire } from 'node:module';
import type * as Util from 'node:util';

const load = process.getBuiltinModule ?? createRequire(process.execPath);

export const fs = load('node:fs') as typeof Fs;
export const util = load('node:util') as typeof Util;
