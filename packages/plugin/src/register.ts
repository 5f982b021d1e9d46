// For `node --import @sluice/plugin/register`. Threads inherit that flag, so this runs in each of them too.
import Module from 'node:module';
import { load, markedTextOf, resolve, transpile } from './node/hooks.js';

interface Loader {
  registerHooks?: (hooks: object) => void;
  prototype: { _compile(code: string, file: string, format?: string): unknown };
}

const loader = Module as unknown as Loader;

process.setSourceMapsEnabled(true);

if (loader.registerHooks) loader.registerHooks({ resolve, load });
else Module.register('./node/hooks.js', import.meta.url);

// All CommonJS passes through here, also that of tsx, which reads its files without asking any hook.
const compile = loader.prototype._compile;
loader.prototype._compile = function (code, file, format) {
  const marked = code.includes('use thread') ? markedTextOf(file) : undefined;
  if (marked === undefined) return compile.call(this, code, file, format);
  const isModule = format?.startsWith('module') === true;
  return compile.call(this, transpile(file, marked, isModule ? 'esm' : 'cjs'), file, isModule ? 'module' : 'commonjs');
};
