import { createRequire } from 'node:module';

/** An `import` of a built-in module would load all that it can export, for up to 25 ms in every thread. */
export const loadBuiltin: typeof process.getBuiltinModule = process.getBuiltinModule ?? createRequire(process.execPath);
