import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { SluiceError } from '@sluice/channel';
import { describe } from '@sluice/channel/internal';
import { compileInPlace } from './in-place.js';
import type { TaskSpec } from './task.js';
import { followTsx } from './tsx.js';

// biome-ignore lint/suspicious/noExplicitAny: the caller knows the signature
export type Loaded = (...args: any[]) => unknown;
type Exports = Record<string, unknown>;

/** The function that `spec` stands for, in this thread. */
export async function loadTask({ name, url, source = '' }: TaskSpec): Promise<Loaded> {
  if (url !== undefined || /\b(import|require)\s*\(/.test(source)) await followTsx();
  if (url === undefined) return compileInPlace(source);
  const namespace: Exports = await import(/* webpackIgnore: true */ /* @vite-ignore */ url).catch((error: unknown) => {
    throw withRemedy(error, url);
  });
  return pickExport(namespace, name, url);
}

function pickExport(namespace: Exports, name: string, url: string): Loaded {
  if (typeof namespace[name] === 'function') return namespace[name] as Loaded;
  // Of a CommonJS module, Node lists only the names that it can see without running it.
  const commonJs: Exports = Object(namespace.default);
  const inner = Object.hasOwn(commonJs, name) ? commonJs[name] : undefined;
  if (typeof inner === 'function') return inner.bind(commonJs);

  const all = { ...commonJs, ...namespace };
  const functions = Object.keys(all).filter((key) => typeof all[key] === 'function');
  const fault = Object.hasOwn(all, name)
    ? `The export "${name}" of ${url} is ${describe(all[name])}, not a function.`
    : `${url} has no export named "${name}".`;
  const others = functions.length > 0 ? `, or use one that it has: ${functions.join(', ')}` : '';
  throw new SluiceError('ERR_SLUICE_ARGUMENT', `${fault} Export a function of that name${others}.`);
}

/** Adds to Node's own error, so that its `code` stays. */
function withRemedy(error: unknown, url: string): unknown {
  if (url.startsWith('file:') && !existsSync(fileURLToPath(url))) {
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
