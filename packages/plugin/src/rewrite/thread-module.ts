// Writes the module that a thread loads in place of one with closures. It has only what they need:
//
//     import { gzipSync } from 'node:zlib';
//     function helper() {…}                      what needs no top-level data is declared once in a thread
//     export const closure0 = (values) => {      makes closure 0 from the values of its variables
//       const settings = values[1];
//       function other() {… settings …}          the rest is declared for each set of values, so that jobs share none
//       return function (level) { return (line) => {…}; }.call({}, values[0]);
//     };
import type { TSESTree } from '@typescript-eslint/types';
import { Bundle } from 'magic-string';
import { type Closure, needsOf, partsOf } from '../analysis/closures.js';
import type { Source } from '../analysis/source.js';
import { contains, isClass, type Node, withoutCasts } from '../analysis/syntax.js';
import {
  edit,
  type Findings,
  fieldNamesOf,
  markFunctionOf,
  moduleReaderOf,
  publicName,
  variableNameOf,
} from './marks.js';

/** Makes `instanceof` hold between the copies of a class that is declared for each set of values. */
const UNIFY_CLASS = `function __sluice_unify(type, name) {
  const brand = ((__sluice_unify.brands ??= {})['#' + name] ??= Symbol(name));
  Object.defineProperty(type.prototype, brand, { value: true });
  if (Object.hasOwn(type, Symbol.hasInstance)) return;
  Object.defineProperty(type, Symbol.hasInstance, {
    value(object) { return this === type ? object?.[brand] === true : Function[Symbol.hasInstance].call(this, object); },
  });
}\n`;

/** The text of the module, which ends in its source map. */
export function threadModuleOf(findings: Findings): string {
  const { source, closures } = findings;
  const writer = new Writer(findings);
  const code = [...new Set(closures.flatMap((closure) => [...closure.code]))].sort((a, b) => a.range[0] - b.range[0]);
  const needingData = code.filter((node) => needsOf(source, node).moduleData.size > 0);
  // Comments such as `@jsxImportSource` say how the file is to be compiled.
  for (const pragma of source.code.match(/@jsx\w*[ \t]+[^\s*]+/g) ?? []) writer.write(`/* ${pragma} */\n`);
  for (const node of code) if (!needingData.includes(node)) writer.declare(node);
  for (const closure of closures) {
    writeFactory(
      writer,
      findings,
      closure,
      needingData.filter((node) => closure.code.has(node)),
    );
  }
  writer.write(markFunctionOf(findings) + UNIFY_CLASS);
  return writer.finish();
}

function writeFactory(writer: Writer, { source, closures }: Findings, closure: Closure, helpers: Node[]): void {
  const { node, declaration, localData, moduleData } = closure;
  let count = 0;
  const next = (): string => `__sluice_values[${count++}]`;
  const locals = [...localData].map(next);
  const fields = fieldNamesOf(source, closure).map((name) => `[${JSON.stringify(publicName(name))}]: ${next()}`);

  writer.write(`export const closure${closure.index} = (__sluice_values) => {\n`);
  for (const name of moduleData) writer.write(`const ${name} = ${next()};\n`);
  for (const other of closures) {
    if ([node, ...helpers].some((part) => contains(part, other.node))) writer.write(moduleReaderOf(other));
  }
  for (const helper of helpers) {
    writer.declare(helper);
    const name = classNameOf(helper);
    if (name !== undefined) writer.write(`__sluice_unify(${name}, '${name}');\n`);
  }
  writer.write(`return function (${[...localData].join(', ')}) {\n`);
  if (declaration === undefined) {
    writer.write('return (');
    writer.copy(node, closure);
    writer.write(');\n');
  } else {
    if (!closure.code.has(declaration)) writer.declare(declaration, closure);
    writer.write(`return ${variableNameOf(closure)};\n`);
  }
  writer.write(`}.call(${[`{ ${fields.join(', ')} }`, ...locals].join(', ')});\n};\n`);
}

function classNameOf(node: Node): string | undefined {
  if (node.type === 'ClassDeclaration') return node.id?.name;
  if (node.type !== 'VariableDeclarator' || node.id.type !== 'Identifier') return undefined;
  return node.init && isClass(withoutCasts(node.init)) ? node.id.name : undefined;
}

/** Joins new text and edited parts of the source, and keeps track of where those came from. */
class Writer {
  readonly #findings: Findings;
  readonly #bundle = new Bundle({ separator: '' });

  constructor(findings: Findings) {
    this.#findings = findings;
  }

  write(text: string): void {
    this.#bundle.append(text);
  }

  copy(node: Node, root?: Closure): void {
    const content = edit(this.#findings, node, root).snip(...node.range);
    this.#bundle.addSource({ filename: this.#findings.source.file, content });
  }

  declare(node: Node, root?: Closure): void {
    if (node.parent?.type === 'ImportDeclaration') {
      this.write(importOf(this.#findings.source, node, node.parent));
      return;
    }
    if (node.type === 'VariableDeclarator') this.write('const ');
    for (const part of partsOf(node)) {
      this.copy(part, root);
      this.write('\n');
    }
    this.write(';\n');
  }

  finish(): string {
    return `${this.#bundle}\n//# sourceMappingURL=${this.#bundle.generateMap({ hires: 'boundary' }).toUrl()}`;
  }
}

function importOf(source: Source, specifier: Node, declaration: TSESTree.ImportDeclaration): string {
  const names = specifier.type === 'ImportSpecifier' ? `{ ${source.textOf(specifier)} }` : source.textOf(specifier);
  return `import ${names} from ${source.code.slice(declaration.source.range[0], declaration.range[1])};\n`;
}
