// Loading code, from files and from text.
import { Module } from 'node:module';
import { application } from './application.js';
import { createRequire, dirname, fileURLToPath, fs, isAbsolute, join, pathToFileURL, resolve, vm } from './builtins.js';

type Exports = Record<string, unknown>;
export type Import = (specifier: string, options?: unknown) => Promise<Exports>;

/** Undefined unless `path` is absolute. */
export function urlOfPath(path: string): string | undefined {
  return isAbsolute(path) ? pathToFileURL(path).href : undefined;
}

/** Runs a module as if it lay beside the entry script, or another file: on every runtime, `import()` resolves from there. */
export function runCommonJs(text: string, name: string, beside: string = application().entry): Exports {
  return compileModule(text, join(dirname(beside), name)).exports;
}

/** Runs CommonJS text as if it were that file. */
function compileModule(text: string, file: string): Module {
  const module = new Module(file) as Module & { _compile(text: string, file: string, format: string): void };
  module._compile(text, file, 'commonjs');
  return module;
}

/** The `import()` of the file at `path`. */
export function importFrom(path: string): Import {
  return runCommonJs('exports.load = (name, options) => import(name, options);', '[sluice import]', path)
    .load as Import;
}

/** A function that sees only its parameters and the globals. Stack traces show `filename` for it. */
export function compileFunction(body: string, parameters: string[], filename: string): (...args: unknown[]) => unknown {
  return vm.compileFunction(body, parameters, { filename }) as (...args: unknown[]) => unknown;
}

/** Whether the top frame of a stack lies in a function that `compileFunction` has made with `mark` in its filename. */
export function isThrownIn(stack: string, mark: string): boolean {
  return /^\s+at .*/m.exec(stack)?.[0].includes(mark) ?? false;
}

/** The text that an archive holds, deflated and in Base64. */
export async function inflate(archive: string): Promise<string> {
  // Imported here, so that threads without the plugin start no slower.
  const { inflateSync } = await import('node:zlib');
  process.setSourceMapsEnabled?.(true);
  return inflateSync(Buffer.from(archive, 'base64')).toString();
}

/** What a module of an archive gets from the host. */
export interface ModulePlace {
  import: Import;
  /** Runs CommonJS text that exports a function. */
  compile(code: string, key: string): { exports: (...args: unknown[]) => unknown };
  surroundings(): { meta: { url: string; filename?: string; dirname?: string }; require(name: string): unknown };
}

/** The module takes the path of its source for its own if `file` is absolute, and otherwise that of the bundle. */
export function placeOfModule(file: string, bundle: string | undefined): ModulePlace {
  const toPath = (name: string): string => (name.startsWith('file:') ? fileURLToPath(name) : name);
  const filename = resolve(toPath(isAbsolute(file) ? file : (bundle ?? application().entry)));
  return {
    import: (specifier, options) => importFrom(filename)(specifier, options),
    // The name differs from the source's, which the thread may also load whole, with a source map of its own.
    compile: (code, key) => compileModule(code, `${resolve(dirname(filename), file)} [${key}]`),
    surroundings() {
      const require = createRequire(filename);
      const meta = { url: pathToFileURL(filename).href, filename, dirname: dirname(filename) };
      return { meta, require: Object.assign((name: string) => require(toPath(name)), require) };
    },
  };
}

export function importModule(url: string): Promise<Exports> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ url)
    .catch((error: { code?: unknown } | undefined) => {
      if (error?.code === 'ERR_VM_DYNAMIC_IMPORT_CALLBACK_MISSING_FLAG') return importInSandbox(url);
      throw error;
    })
    .catch((error: unknown) => {
      throw withRemedy(error, url);
    });
}

/** jest's sandbox has no `import()`. What its `require` cannot load, such as an ES module, is loaded outside it. */
async function importInSandbox(url: string): Promise<Exports> {
  const { entry } = application();
  try {
    return { default: createRequire(entry)(url.startsWith('file:') ? fileURLToPath(url) : url) };
  } catch {
    return importFrom(entry)(url);
  }
}

/** Adds to Node's own error, so that its `code` stays. */
function withRemedy(error: unknown, url: string): unknown {
  if (url.startsWith('file:') && !fs.existsSync(fileURLToPath(url))) {
    if (/NOT_FOUND/.test(String((error as { code?: unknown })?.code))) {
      const advice = 'Check the path given to tasks(), and that the file is built and shipped beside a bundle';
      return Object.assign(new Error(`Cannot find the module ${fileURLToPath(url)}: it does not exist. ${advice}.`), {
        code: 'ERR_MODULE_NOT_FOUND',
      });
    }
  }
  if (error instanceof Error && Reflect.get(error, 'code') === 'ERR_UNKNOWN_FILE_EXTENSION') {
    error.message += '. For TypeScript, run the program with tsx or Node 22.18 or later, or name the compiled file.';
  }
  return error;
}
