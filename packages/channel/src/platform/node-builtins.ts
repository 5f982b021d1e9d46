import { createRequire } from 'node:module';

/** An `import` of a built-in module would load all that it can export, for up to 25 ms in every thread. */
export const loadBuiltin: typeof process.getBuiltinModule = process.getBuiltinModule ?? createRequire(process.execPath);

/** Jest gives the code under test a copy of `process`, on which Node emits nothing. This is the original. */
export const hostProcess: NodeJS.Process = loadBuiltin('node:vm').runInThisContext('globalThis.process') ?? process;
