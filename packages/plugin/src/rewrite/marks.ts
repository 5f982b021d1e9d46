// Marks closures, so that the pool can ask one where its code is and what its variables hold:
//
//     (n) => { 'use thread'; return n * k; }    becomes    __sluice_mark((n) => { return n * k; }, 0, () => [k])
//
// The same edits serve the module itself and the parts of it that a thread loads, where closures may start threads too.
import type { TSESTree } from '@typescript-eslint/types';
import MagicString from 'magic-string';
import type { Closure } from '../analysis/closures.js';
import type { Source } from '../analysis/source.js';
import { contains, type Node } from '../analysis/syntax.js';
import type { TaskModule } from '../analysis/task-modules.js';

/** A module, and what there is to rewrite in it. */
export interface Findings {
  source: Source;
  /** The file's name in messages at run time. */
  label: string;
  closures: Closure[];
  taskModules: TaskModule[];
}

/** What `__sluice_module()` is given for the code of the calling module's own closures. */
export const THREAD_MODULE = '?thread';

const quote = JSON.stringify;

/** The module's text, with the edits that fall within `part`. `root` is the closure that `part` is, if it is one. */
export function edit({ source, closures, taskModules }: Findings, part: Node, root?: Closure): MagicString {
  const text = new MagicString(source.code);
  const inside = closures.filter(({ node }) => contains(part, node));
  for (const { argument, path } of taskModules) {
    if (contains(part, argument)) text.update(...argument.range, `__sluice_module(${quote(path)})`);
  }
  for (const { property } of root?.fields ?? []) text.update(...property.range, publicName(source.textOf(property)));
  for (const { directive } of inside) text.remove(...directive.range);
  for (const closure of inside) mark(text, source, closure, part, root);
  return text;
}

function mark(text: MagicString, source: Source, closure: Closure, part: Node, root: Closure | undefined): void {
  const { node, name } = closure;
  const { parent } = node;
  const rest = `${closure.index}, ${readerOf(source, closure, root)})`;
  if (node.type === 'FunctionDeclaration') {
    const variable = variableNameOf(closure);
    if (node.id === null) text.appendLeft(node.range[0] + source.textOf(node).search(/[(<]/), ` ${variable}`);
    // A declaration is hoisted, so it is marked before the first statement beside it.
    const first = firstStatementBeside(node);
    if (contains(part, first.parent as Node)) text.prependRight(first.range[0], `__sluice_mark(${variable}, ${rest};`);
    else text.appendLeft(node.range[1], ` __sluice_mark(${variable}, ${rest};`);
    return;
  }
  if (parent.type === 'MethodDefinition' && contains(part, parent)) {
    const key = parent.key.type === 'Identifier' ? quote(name) : source.textOf(parent.key);
    const method = `this${parent.static ? '' : '.prototype'}[${key}]`;
    text.appendLeft(parent.parent.range[0] + 1, ` static { __sluice_mark(${method}, ${rest}; }`);
    return;
  }
  const isMethod = parent.type === 'MethodDefinition' || (parent.type === 'Property' && parent.method);
  const keyword = isMethod ? `${node.async ? 'async ' : ''}function${node.generator ? '*' : ''}` : '';
  if (isMethod && contains(part, parent)) {
    const modifiers = (node.async ? /^async\s*\*?/ : /^\*?/).exec(source.textOf(parent))?.[0] ?? '';
    text.remove(parent.range[0], parent.range[0] + modifiers.length).appendLeft(node.range[0], ': ');
  }
  // As an argument the function would lose the name that it takes from its variable. A property gives it back.
  const [open, close] = name === '' || node.id ? ['', ''] : [`{ ${quote(name)}: `, ` }[${quote(name)}]`];
  text.appendRight(node.range[0], `__sluice_mark(${open}${keyword}`).appendLeft(node.range[1], `${close}, ${rest}`);
}

function firstStatementBeside({ parent }: TSESTree.FunctionDeclaration): Node {
  const block: Node = parent.type.startsWith('Export') ? (parent.parent as Node) : parent;
  const statements: Node[] = [Reflect.get(block, 'consequent') ?? Reflect.get(block, 'body')].flat();
  return statements.find((statement) => !Reflect.get(statement, 'directive')) as Node;
}

/** The name by which a closure with a declaration is known. */
export function variableNameOf({ node, declaration, name }: Closure): string {
  if (declaration?.type === 'VariableDeclarator') return (declaration.id as TSESTree.Identifier).name;
  return node.id ? name : '__sluice_default';
}

/** The names of the fields of `this` that a closure reads, each once. */
export function fieldNamesOf(source: Source, { fields }: Closure): string[] {
  return [...new Set(fields.map(({ property }) => source.textOf(property)))];
}

/** On a thread `this` is a plain object, which can have no private field. */
export function publicName(field: string): string {
  return field.replace('#', '__sluice_private_');
}

/** The values come in this order: local variables, fields of `this`, top-level variables. */
function readerOf(source: Source, closure: Closure, root: Closure | undefined): string {
  const isCopy = closure.fields.some((field) => root?.fields.includes(field));
  const fields = fieldNamesOf(source, closure).map((name) => `this.${isCopy ? publicName(name) : name}`);
  const moduleData = closure.moduleData.size > 0 ? [`...__sluice_read_${closure.index}()`] : [];
  return `() => [${[...closure.localData, ...fields, ...moduleData].join(', ')}]`;
}

/** Reads a closure's top-level variables, from a place where no local variable can hide them. */
export function moduleReaderOf({ index, moduleData }: Closure): string {
  return moduleData.size > 0 ? `function __sluice_read_${index}() { return [${[...moduleData].join(', ')}]; }\n` : '';
}

/** Declares `__sluice_mark`. It is hoisted and keeps its table on itself, so it works before its module has run. */
export function markFunctionOf({ source, label, closures }: Findings): string {
  if (closures.length === 0) return '';
  const sites = closures.map((closure) => ({
    name: closure.name,
    index: closure.index,
    place: `${label}:${source.lineOf(closure.node)}`,
    variables: [
      ...closure.localData,
      ...fieldNamesOf(source, closure).map((name) => `this.${name}`),
      ...closure.moduleData,
    ],
  }));
  return `function __sluice_mark(fn, index, read) {
  __sluice_mark.sites ??= ${quote(sites)}.map((site) => ({ ...site, module: __sluice_module(${quote(THREAD_MODULE)}) }));
  fn.sluiceClosure = { site: __sluice_mark.sites[index], read };
  return fn;
}\n`;
}
