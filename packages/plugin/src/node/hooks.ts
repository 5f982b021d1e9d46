// Node's hooks for ES modules. They serve `module.register`, where the next hook returns a promise, and
// `module.registerHooks`, where it does not.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve as resolvePath } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { findFile, IN_PACKAGE, MAY_HAVE_CLOSURES, SCRIPT, TYPESCRIPT } from '../files.js';

interface Loaded {
  format?: string | null | undefined;
  source?: unknown;
  shortCircuit?: boolean;
}

type Next<Context, Result> = (name: string, context: Context) => Result | Promise<Result>;

const require = createRequire(import.meta.url);
/** This package is outside `node_modules` when it is linked, and cannot compile its own compiler. */
const OWN_FOLDER = fileURLToPath(new URL('..', import.meta.url));

let isOnHooksThread = false;

/** `module.register` calls this, on the thread where it runs the hooks. */
export function initialize(): void {
  isOnHooksThread = true;
}

/** Loads a module on first use, since most threads never need it. Node 22's hooks thread cannot `require` one. */
function withModule<Exports, T>(path: string, use: (exports: Exports) => T): T | Promise<T> {
  return isOnHooksThread ? import(path).then(use) : use(require(path));
}

/** The text of a file of the project's, if it may have closures. Other hooks would hand over a compiled text. */
export function markedTextOf(file: string): string | undefined {
  if (!SCRIPT.test(file) || IN_PACKAGE.test(file) || file.startsWith(OWN_FOLDER) || findFile(file) !== file)
    return undefined;
  const code = readFileSync(file, 'utf8');
  return MAY_HAVE_CLOSURES.test(code) ? code : undefined;
}

/** Finds what Node does not as TypeScript would: without its extension, or through the `paths` of `tsconfig.json`. */
export function resolve<Context extends { parentURL?: string | undefined }, Result>(
  specifier: string,
  context: Context,
  next: Next<Context, Result>,
): Result | Promise<Result> {
  return settle(
    () => next(specifier, context),
    (result) => result,
    (error) => {
      const importer = pathOf(context.parentURL);
      if (!importer) throw error;
      const firstOf = (paths: string[]): Result => {
        const file = paths.map(findFile).find(Boolean);
        if (!file) throw error;
        return { url: pathToFileURL(file).href, shortCircuit: true } as Result;
      };
      if (specifier.startsWith('.')) return firstOf([resolvePath(dirname(importer), specifier)]);
      if (specifier.startsWith('file:')) return firstOf([fileURLToPath(specifier)]);
      return withModule('../tsconfig.js', ({ aliasedPathsOf }: typeof import('../tsconfig.js')) =>
        firstOf(aliasedPathsOf(specifier, importer)),
      );
    },
  );
}

/** Compiles modules with closures, and TypeScript that neither Node nor another hook can load. */
export function load<Context>(url: string, context: Context, next: Next<Context, Loaded>): Loaded | Promise<Loaded> {
  const file = pathOf(url);
  if (file === undefined) return next(url, context);
  const compiled = (code: string, format = 'module'): Loaded | Promise<Loaded> =>
    withModule('./transpile.js', ({ transpile }: typeof import('./transpile.js')) => ({
      format,
      source: transpile(file, code, format === 'module' ? 'esm' : 'cjs'),
      shortCircuit: true,
    }));
  return settle(
    () => next(url, context),
    (loaded) => {
      const code = markedTextOf(file);
      if (code === undefined) return loaded;
      if (loaded.format?.startsWith('module')) return compiled(code);
      // CommonJS that comes with its source would go past `Module.prototype._compile`.
      return loaded.source ? compiled(code, 'commonjs') : loaded;
    },
    (error) => {
      if (!TYPESCRIPT.test(file) || Reflect.get(Object(error), 'code') !== 'ERR_UNKNOWN_FILE_EXTENSION') throw error;
      return compiled(readFileSync(file, 'utf8'));
    },
  );
}

function pathOf(url: string | undefined): string | undefined {
  return url?.startsWith('file:') ? fileURLToPath(url) : undefined;
}

/** `attempt().then(onValue, onError)`, which stays synchronous if `attempt` is. */
function settle<T>(
  attempt: () => T | Promise<T>,
  onValue: (value: T) => T | Promise<T>,
  onError: (error: unknown) => T | Promise<T>,
): T | Promise<T> {
  let result: T | Promise<T>;
  try {
    result = attempt();
  } catch (error) {
    return onError(error);
  }
  return result instanceof Promise ? result.then(onValue, onError) : onValue(result);
}
