// Loading code, from files and from text.
import Module, { createRequire } from 'node:module';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import { application } from './application.js';
import { fs } from './builtins.js';

type Exports = Record<string, unknown>;

/** Undefined unless `path` is absolute. */
export function urlOfPath(path: string): string | undefined {
  return isAbsolute(path) ? pathToFileURL(path).href : undefined;
}

/** Runs a module as if it lay beside the entry script: on every runtime, `import()` then resolves from there. */
export function runCommonJs(text: string, name: string): Exports {
  const file = join(dirname(application().entry), name);
  const module = new Module(file) as Module & { _compile(text: string, file: string, format: string): void };
  module._compile(text, file, 'commonjs');
  return module.exports;
}

export function requireFromEntry(): (name: string) => unknown {
  return createRequire(application().entry);
}

/** Throws the syntax error that `runCommonJs` would, without Node's warning about module formats. */
export function checkSyntax(text: string): void {
  new Script(text);
}

export function importModule(url: string): Promise<Exports> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ url).catch((error: unknown) => {
    throw withRemedy(error, url);
  });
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
