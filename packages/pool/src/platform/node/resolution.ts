// How a task written in place finds modules. `file` is the path or URL of the module that handed it over.
import { application } from './application.js';
import { createRequire, dirname, fileURLToPath, fs, join, pathToFileURL } from './builtins.js';
import { type Import, importFrom } from './modules.js';

const NOT_FOUND = /MODULE_NOT_FOUND|^ERR_PACKAGE_(IMPORT_NOT_DEFINED|PATH_NOT_EXPORTED)$/;

function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

function pathOf(file: string): string {
  return file.startsWith('file:') ? fileURLToPath(file) : file;
}

/** An `import()` that resolves from the entry script, and what is not found there from `file`. */
export function importFor(file: string | undefined): Import {
  const fromEntry = importFrom(application().entry);
  if (file === undefined) return fromEntry;
  const fromFile = importFrom(pathOf(file));
  /** The loader that has found each specifier, so that a task which imports at each call searches once. */
  const found = new Map<string, Import>();
  return async (specifier, options) => {
    try {
      return await (found.get(specifier) ?? fromEntry)(specifier, options);
    } catch (error) {
      if (!NOT_FOUND.test(codeOf(error))) throw error;
      const namespace = await fromFile(specifier, options).catch((second: unknown) => {
        throw NOT_FOUND.test(codeOf(second)) ? error : second;
      });
      found.set(specifier, fromFile);
      return namespace;
    }
  };
}

/** The `require` of `file`. What that does not find, it looks for from the entry script. */
export function requireFor(file: string | undefined): NodeJS.Require {
  const fromEntry = createRequire(application().entry);
  if (file === undefined) return fromEntry;
  const fromFile = createRequire(pathOf(file));
  const found = new Map<string, NodeJS.Require>();
  const finderOf = (name: string): NodeJS.Require => {
    try {
      if (!found.has(name)) fromFile.resolve(name);
      found.set(name, found.get(name) ?? fromFile);
    } catch {
      found.set(name, fromEntry);
    }
    return found.get(name) as NodeJS.Require;
  };
  const resolve = (name: string, options?: { paths?: string[] }): string => finderOf(name).resolve(name, options);
  return Object.assign((name: string) => finderOf(name)(name), fromFile, {
    resolve: Object.assign(resolve, fromFile.resolve),
  });
}

/** Vite names a file from its root, which is the folder of a package around `file` or the working folder. */
function undoVite(specifier: string, file: string): string {
  if (!specifier.startsWith('/')) return specifier;
  const path = specifier.replace(/\?[vt]=\w+$/, '');
  if (path.startsWith('/@fs/')) return pathToFileURL(path.replace(/^\/@fs(\/(?=[a-z]:))?/i, '')).href;
  const roots: string[] = [];
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    if (fs.existsSync(join(folder, 'package.json'))) roots.push(folder);
  }
  const target = [...roots, process.cwd()].map((root) => join(root, path)).find((each) => fs.existsSync(each));
  return pathToFileURL(target ?? path).href;
}

/** Stands in for the function into which Vite and vitest turn `import()`. */
export function viteImportFor(file: string | undefined): Import {
  const load = importFor(file);
  const loaded = new Map<string, Record<string, unknown>>();
  return async (specifier) => {
    let namespace = loaded.get(specifier);
    if (namespace !== undefined) return namespace;
    try {
      namespace = await load(undoVite(specifier, pathOf(file ?? application().entry)));
    } catch (error) {
      if (error instanceof Error && /^ERR_(MODULE|UNKNOWN|UNSUPPORTED|IMPORT)_/.test(codeOf(error))) {
        error.message +=
          ". A thread loads modules without Vite. To have them compiled, add @sluice/plugin/vite, and begin the task with 'use thread'.";
      }
      throw error;
    }
    // vitest offers all exports of a CommonJS module by name, where Node offers only those that it can see.
    const exports = namespace.default as Record<string, unknown> | undefined;
    if (Object(exports) === exports) namespace = { ...exports, ...namespace, ...(exports?.__esModule ? exports : {}) };
    loaded.set(specifier, namespace);
    return namespace;
  };
}
