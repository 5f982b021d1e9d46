import { SluiceError } from '@sluice/channel';
import { badArgument } from '@sluice/channel/internal';
import { programAt, urlOfPath } from '#platform';
import type { ModuleRef } from './archive.js';
import { type Captured, capture, closureOf, takeCaptured } from './closure.js';
import type { Context } from './context.js';

declare const signature: unique symbol;

/** Names a function that a module exports. Only the threads that run it load the module. */
export interface TaskRef<F> {
  /** @hidden */
  readonly [signature]: F;
}

/**
 * A function for another thread: a {@link TaskRef}, or a function written in place. The latter travels as source
 * text, so it sees its arguments and the globals, but no outer variable. An outer name that is also a global means
 * the global. Its `import()` resolves from the entry script. With `@sluice/plugin`, a function that begins with
 * `'use thread'` does see outer names.
 *
 * `__dirname`, `module` and an arrow function's `this` count as outer variables. An `import()` that the entry script
 * cannot resolve is tried from the module that handed the task over. The text may be what tsc, tsx or esbuild compile
 * for ES2015 or later; an async generator needs ES2018.
 */
export type Remote<F> = F | TaskRef<F>;

/**
 * A function of one input that runs on another thread. Input and result are copied as channel messages are, and may
 * also hold SharedArrayBuffers, views on them, and the host objects that `postMessage` takes.
 *
 * Handles, permits and transferred buffers in the input leave the caller at the call, unless `trySubmit` refuses it.
 * Those that the task has not passed on are dropped when it ends, or when it is certain never to begin. Those that
 * it makes, clones or receives belong to its thread.
 */
export type Task<I, O, S = undefined> = Remote<(input: I, context: Context<S>) => O | PromiseLike<O>>;

/**
 * A function without parameters takes no input, so that options in the input's place do not compile.
 * @inline
 */
type Strict<F> = F extends (...args: infer P) => infer R ? (P extends [] ? (input?: undefined) => R : F) : never;

/** A task as plain data: an export of the module at `url` or of the CommonJS text `bundle`, or the `source` of a function. */
export interface TaskSpec {
  name: string;
  url?: string;
  bundle?: string;
  source?: string;
  /** In place of those, a module that the plugin has compiled. */
  module?: ModuleRef;
  /** The number of a closure in `module`. Unless its values are in `captured`, each job carries them: see `handOver`. */
  closure?: number;
  captured?: Captured;
  caller?: Caller;
}

/** Where the user's code handed a task over. */
export interface Caller {
  /** `file:line:column`. There are several if it is not known which of them it was, and none if no stack says. */
  places: string[];
  /** The path or URL of the module that runs. A source map may have put another file into `places`. */
  file: string | undefined;
}

/** The function that a `TaskSpec` stands for, in the thread that runs it. */
// biome-ignore lint/suspicious/noExplicitAny: the caller knows the signature
export type Loaded = (...args: any[]) => unknown;

/** What a `TaskRef` is at run time: plain data, so that it works in any copy of this package and inside an input. */
interface Reference {
  sluiceTask: TaskSpec;
}

/**
 * Names the functions of a module, without loading it in this thread.
 *
 * @param module The URL or absolute path of an ES module or a CommonJS one. It may be TypeScript if the process
 * itself can load that, through tsx or Node's type stripping.
 * @example
 * ```ts
 * import { spawn, tasks } from '@sluice/pool';
 *
 * const os = tasks<typeof import('node:os')>('node:os');
 * console.log((await spawn(os.platform).join()).unwrap());
 * ```
 */
export function tasks<M>(module: URL | string): {
  readonly [K in keyof M as M[K] extends (...args: never[]) => unknown ? K : never]: TaskRef<Strict<M[K]>>;
} {
  // The plugin replaces the argument with the compiled module.
  const place = isModuleRef(module) ? { module } : { url: urlOf(module) };
  const references: Record<string | symbol, Reference> = Object.create(null);
  return new Proxy(references, {
    get(_, name) {
      if (typeof name === 'string') references[name] ??= { sluiceTask: { name, ...place } };
      return references[name];
    },
  }) as never;
}

function isModuleRef(module: unknown): module is ModuleRef {
  return typeof (module as Partial<ModuleRef> | null | undefined)?.archive === 'string';
}

function urlOf(module: URL | string): string {
  // A test runner's URL class may not be ours.
  const text: unknown = typeof module === 'string' ? (urlOfPath(module) ?? module) : module?.href;
  if (typeof text === 'string' && URL.canParse(text)) return text;
  throw badArgument('The module', "a URL, such as new URL('./work.js', import.meta.url), or an absolute path", module);
}

/** The text of a function, whatever it says of itself. */
export function sourceOf(task: unknown): string {
  return Function.prototype.toString.call(task);
}

/** Turns a function or a `TaskRef` into data for another thread. */
export function describeTask(task: unknown, what = 'The task'): TaskSpec {
  if (typeof task !== 'function') {
    const spec = (task as Partial<Reference> | null | undefined)?.sluiceTask;
    if (typeof spec?.url === 'string' || isModuleRef(spec?.module)) return spec as TaskSpec;
    const error = badArgument(what, 'a function or an export named by tasks()', task);
    error.message += ' Give the function and its input apart: (f, x), not (f(x)).';
    throw error;
  }
  const site = closureOf(task)?.site;
  if (site !== undefined) return { name: site.name, module: site.module, closure: site.index };
  const source = sourceOf(task);
  if (/^class[\s{]/.test(source) || /^function[^{]*\{\s*\[native code\]\s*\}$/.test(source)) {
    throw new SluiceError(
      'ERR_SLUICE_ARGUMENT',
      `${what} is a class, or a bound or built-in function, which cannot travel to another thread as text. ` +
        'Call it from an arrow function, such as (x) => Math.sqrt(x), or export it from a module and use tasks().',
    );
  }
  return { name: String(task.name), source };
}

/** As `describeTask`, for a task that is loaded once and called often. The caller must drop the handles in `captured`. */
export function describeWithValues(task: unknown): TaskSpec {
  const closure = closureOf(capture(task));
  return closure === undefined ? describeTask(task) : { ...describeTask(task), captured: takeCaptured(closure) };
}

/** The export `name` of a sluice package's own file at `path` from `base`, or of `text` once a bundler has moved it. */
export function moduleTask(
  name: string,
  base: string | undefined,
  path: string,
  owner: string,
  text: () => string,
): TaskSpec {
  const program = programAt(base, path, owner, text);
  return program.url === undefined ? { name, bundle: program.text } : { name, url: program.url };
}

/** How a message begins that is about this task. */
export function subjectOf({ name }: TaskSpec): string {
  return name === '' ? 'The task' : `The task "${name}"`;
}
