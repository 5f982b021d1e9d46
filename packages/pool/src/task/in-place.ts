// Functions that arrive as source text.
import { SluiceError } from '@sluice/channel';
import { compileFunction, importFor, isThrownIn, requireFor, viteImportFor } from '#platform';
import { helpersFor } from './compiler-helpers.js';
import type { Loaded, TaskSpec } from './task.js';

/** What stack traces show as the file of such a function, after the place where it was handed over. */
const MARK = '[task written in place]';
const MAX_CACHED = 1024;
const USE_A_MODULE = 'export the task from a module and name it with tasks()';
const USE_THE_PLUGIN =
  "Or begin the task with 'use thread', and add the plugin to the build: @sluice/plugin/vite, /webpack, /esbuild or " +
  '/rollup, or `node --import @sluice/plugin/register`.';
/** Stands for the keyword `import`, and is as long, so that columns stay. */
const IMPORT = '$$load';

const compiled = new Map<string, Loaded>();

export function loadsModules(source: string): boolean {
  return /(?:import(?:__)?|require|require\.resolve)\s*\(/.test(source);
}

export function compileInPlace({ name, source = '', caller }: TaskSpec): Loaded {
  const label = `${caller?.places.join(' or ') ?? ''} ${MARK}`.trimStart();
  const key = `${label}\n${name}\n${source}`;
  let task = compiled.get(key);
  if (task === undefined) {
    const scope = scopeFor(source, caller?.file);
    const body = `return (() => { 'use strict'; return ${redirectImports(expressionOf(source))} })()`;
    task = compileFunction(body, Object.keys(scope), label).apply(unreachable('this'), Object.values(scope)) as Loaded;
    Reflect.defineProperty(task, 'name', { value: name });
    if (compiled.size === MAX_CACHED) compiled.clear();
    compiled.set(key, task);
  }
  return task;
}

/** All that the task sees beside the globals. */
function scopeFor(source: string, file: string | undefined): Record<string, unknown> {
  const scope = { ...helpersFor(source), arguments: unreachable('arguments') };
  if (!/import|require/.test(source)) return scope;
  const require = requireFor(file);
  const loaders = { require, __require: require, [IMPORT]: importFor(file) };
  return { ...scope, ...loaders, __vite_ssr_dynamic_import__: viteImportFor(file) };
}

/** What an arrow function gets for the `this` or `arguments` around it. Compilers pass those along without using them. */
function unreachable(name: string): object {
  const refuse = (): never => {
    throw new ReferenceError(explanationOf(name));
  };
  return new Proxy({}, { get: refuse, set: refuse, has: refuse, ownKeys: refuse, deleteProperty: refuse });
}

function syntaxErrorIn(expression: string): Error | undefined {
  try {
    compileFunction(`'use strict'; return ${expression}`, [], MARK);
    return undefined;
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    return error as Error;
  }
}

function expressionOf(source: string): string {
  const plain = `(${source}\n)`;
  const fault = syntaxErrorIn(plain);
  if (fault === undefined) return plain;
  // The text of a method is no expression.
  const method = `Object.values({${source}\n})[0]`;
  if (syntaxErrorIn(method) === undefined) return method;
  throw new SluiceError(
    'ERR_SLUICE_ARGUMENT',
    `The task's text does not compile by itself (${fault.message}). A task written in place cannot use import.meta, ` +
      `super or private fields. Pass what it needs in its input, or ${USE_A_MODULE}. ${USE_THE_PLUGIN}`,
  );
}

/**
 * Replaces the keyword of each `import()`. The engine tells which are real: another reserved word in its place is a
 * syntax error there, and is none in a string, a comment, a regular expression or the name of a method.
 */
function redirectImports(code: string): string {
  return code.replace(/\bimport(?=\s*\()/g, (word, at: number) =>
    syntaxErrorIn(`${code.slice(0, at)}enum${code.slice(at + word.length)}`) ? IMPORT : word,
  );
}

function explanationOf(name: string): string {
  let remedy = `Pass "${name}" in the input or the \`state\` option, or ${USE_A_MODULE}.`;
  if (/^__(vite|vi_|webpack|turbopack|nccwpck)|__WEBPACK_|^(require|init)_\w/i.test(name)) {
    remedy = `"${name}" is what a bundler or a test runner has made of an import. You can ${USE_A_MODULE}.`;
  } else if (name.startsWith('__sluice_')) {
    return `A task that holds a 'use thread' function or a call of tasks() must itself begin with 'use thread'.`;
  } else if (/^(__(?!dirname|filename)[a-zA-Z]\w+|_ts_\w+|tslib\w*)$/.test(name)) {
    remedy = `"${name}" looks like a helper that a compiler added. Compile for ES2022 or later, or ${USE_A_MODULE}.`;
  }
  return `${name} is not defined. A task written in place travels as text, and sees no outer variable. ${remedy} ${USE_THE_PLUGIN}`;
}

/** If `error` comes from an outer variable in a task written in place, adds what to do about it. */
export function explainOuterVariable(error: ReferenceError): void {
  const { message, stack = '' } = error;
  const [, first, name = first] = /^(\S+) is not defined$|^Can't find variable: (\S+)$/.exec(message) ?? [];
  if (name === undefined || !isThrownIn(stack, MARK)) return;
  error.message = explanationOf(name);
  error.stack = stack.replace(message, () => error.message);
}
