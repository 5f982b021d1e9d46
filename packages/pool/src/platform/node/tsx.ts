import { application } from './application.js';
import { createRequire, pathToFileURL } from './builtins.js';

let registered: Promise<void> | undefined;

/** On Node 20, tsx's hooks do not reach a worker. If the process runs under tsx, this installs them in this thread. */
export function followTsx(): Promise<void> {
  registered ??= register();
  return registered;
}

async function register(): Promise<void> {
  const { tsx, inside } = application();
  if (tsx === undefined || !inside || Number.parseInt(process.versions.node, 10) >= 22) return;
  const require = createRequire(tsx);
  require('tsx/cjs/api').register();
  // The CommonJS build of this API cannot find its own hooks.
  const api = pathToFileURL(require.resolve('tsx/esm/api').replace(/\.cjs$/, '.mjs')).href;
  (await import(/* webpackIgnore: true */ /* @vite-ignore */ api)).register();
}
