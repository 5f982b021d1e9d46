// For `node --import @sluice/plugin/register`. Threads inherit that flag, so this runs in each of them too.
import Module, { createRequire } from 'node:module';
import { load, markedTextOf, resolve } from './node/hooks.js';

interface Loader {
  registerHooks?: (hooks: object) => void;
  prototype: { _compile(code: string, file: string, format?: string): unknown };
}

const loader = Module as unknown as Loader;

process.setSourceMapsEnabled(true);

// Under the synchronous hooks of an older Node, CommonJS gets a `require` that cannot load an ES module such as sluice.
const [major, minor] = process.versions.node.split('.').map(Number);
if (loader.registerHooks && (major > 24 || (major === 24 && minor >= 16))) loader.registerHooks({ resolve, load });
else Module.register('./node/hooks.js', import.meta.url);

// All CommonJS passes through here, also that of tsx, which reads its files without asking any hook.
const compile = loader.prototype._compile;
loader.prototype._compile = function (code, file, format) {
  const marked = code.includes('use thread') ? markedTextOf(file) : undefined;
  if (marked === undefined) return compile.call(this, code, file, format);
  const { transpile }: typeof import('./node/transpile.js') = createRequire(import.meta.url)('./node/transpile.js');
  const isModule = format?.startsWith('module') === true;
  return compile.call(this, transpile(file, marked, isModule ? 'esm' : 'cjs'), file, isModule ? 'module' : 'commonjs');
};
