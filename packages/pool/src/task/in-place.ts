// Functions that arrive as source text.

import { SluiceError } from '@sluice/channel';
import { checkSyntax, requireFromEntry, runCommonJs } from '#platform';
import { COMPILER_HELPERS } from './compiler-helpers.js';
import type { Loaded } from './task.js';

/** What stack traces show as the file of such a function. */
const FILE = '[task written in place]';
const MAX_CACHED = 1024;
const USE_A_MODULE = 'export the task from a module and name it with tasks()';

const compiled = new Map<string, Loaded>();

export function compileInPlace(source: string): Loaded {
  let task = compiled.get(source);
  if (task === undefined) {
    task = compile(source);
    if (compiled.size === MAX_CACHED) compiled.clear();
    compiled.set(source, task);
  }
  return task;
}

function compile(source: string): Loaded {
  try {
    return evaluate(`(${source}\n)`);
  } catch (cause) {
    try {
      // The text of a method is no expression.
      return evaluate(`Object.values({${source}\n})[0]`);
    } catch {
      throw new SluiceError(
        'ERR_SLUICE_ARGUMENT',
        `The task's text does not compile by itself (${(cause as Error).message}). A task written in place cannot ` +
          `use import.meta, super or private fields. Pass what it needs in its input, or ${USE_A_MODULE}.`,
      );
    }
  }
}

function evaluate(expression: string): Loaded {
  checkSyntax(expression);
  // The `let` after the `return` makes these two names fail as other outer ones do.
  const body = `return ${expression}; let exports, module;`;
  const names = Object.keys(COMPILER_HELPERS).join();
  const imports = 'const __vite_ssr_dynamic_import__ = (name) => import(name), __require = require;';
  const { make } = runCommonJs(`'use strict'; exports.make = ({${names}}, require) => { ${imports} ${body} }`, FILE);
  return (make as Loaded)(COMPILER_HELPERS, requireFromEntry()) as Loaded;
}

/** If `error` comes from an outer variable in a task written in place, adds what to do about it. */
export function explainOuterVariable(error: ReferenceError): void {
  const { message, stack = '' } = error;
  const name = /^(\S+) is not defined$|^Cannot access '(exports|module)' before initialization\.?$/.exec(message);
  const place = stack.split('\n').find((line) => /^\s+at /.test(line));
  if (name === null || !place?.includes(FILE)) return;
  const variable = name[1] ?? name[2];
  const remedy = /^(__(?!vi)[a-zA-Z]\w+|_ts_\w+|tslib\w*|cov_\w+)$/.test(variable)
    ? `"${variable}" looks like a helper that a compiler added. Compile for ES2022 or later, or ${USE_A_MODULE}.`
    : `Pass "${variable}" in the input or the \`state\` option, or ${USE_A_MODULE}.`;
  error.message = `${variable} is not defined. A task written in place travels as text, and sees no outer variable. ${remedy}`;
  error.stack = stack.replace(message, () => error.message);
}
