// Finds the modules that `tasks()` is given.
import type { TSESTree } from '@typescript-eslint/types';
import { fixedDefinitionOf, type Source } from './source.js';
import { isNamed, type Node, stringOf, withoutCasts } from './syntax.js';

const POOL = /^@?sluice\/pool$/;

/** The argument of a call of `tasks()`, and the relative path that it names. */
export interface TaskModule {
  argument: Node;
  path: string;
}

export function findTaskModules(source: Source): TaskModule[] {
  return source.nodes.flatMap((node) => {
    if (!isTasksCall(source, node)) return [];
    const [argument] = node.arguments;
    const path = pathOf(source, argument);
    return path === undefined ? [] : [{ argument, path }];
  });
}

export function isTasksCall(source: Source, node: Node): node is TSESTree.CallExpression {
  if (node.type !== 'CallExpression' || node.arguments.length !== 1) return false;
  const callee = withoutCasts(node.callee);
  if (callee.type === 'MemberExpression') {
    return isNamed(callee.property, 'tasks') && importFromPool(source, callee.object) === '*';
  }
  return importFromPool(source, callee) === 'tasks';
}

/** The name under which the pool's package exports this identifier, or `*` for the whole package. */
function importFromPool(source: Source, identifier: Node): string | undefined {
  const definition = identifier.type === 'Identifier' ? fixedDefinitionOf(source.variableAt(identifier)) : undefined;
  if (definition?.parent?.type === 'ImportDeclaration') {
    if (!POOL.test(definition.parent.source.value)) return undefined;
    return definition.node.type === 'ImportSpecifier' ? source.textOf(definition.node.imported) : '*';
  }
  if (definition?.type !== 'Variable' || !POOL.test(loadedBy(definition.node.init) ?? '')) return undefined;
  const { parent } = definition.name;
  return parent.type === 'Property' ? source.textOf(parent.key) : '*';
}

/** The specifier in `require('…')` or `await import('…')`. */
export function loadedBy(expression: Node | null): string | undefined {
  const node = expression && withoutCasts(expression);
  if (node?.type === 'CallExpression' && isNamed(node.callee, 'require')) return stringOf(node.arguments[0]);
  if (node?.type !== 'AwaitExpression' || node.argument.type !== 'ImportExpression') return undefined;
  return stringOf(node.argument.source);
}

/** The path in `new URL('./work.ts', import.meta.url)`, which may have `.href` after it, or stand in a constant. */
export function pathOf(source: Source, expression: Node): string | undefined {
  const node = withoutCasts(expression);
  if (node.type === 'MemberExpression' && isNamed(node.property, 'href')) return pathOf(source, node.object);
  if (node.type === 'Identifier') {
    const definition = fixedDefinitionOf(source.variableAt(node));
    if (definition?.type !== 'Variable' || definition.node.id !== definition.name) return undefined;
    const { init } = definition.node;
    return init && init.range[1] <= node.range[0] ? pathOf(source, init) : undefined;
  }
  if (node.type !== 'NewExpression' || !isNamed(node.callee, 'URL') || node.arguments.length !== 2) return undefined;
  const path = source.textOf(node.arguments[1]) === 'import.meta.url' ? stringOf(node.arguments[0]) : undefined;
  // A URL with a scheme or a query of its own is left to the thread.
  if (path === undefined || /^\/|[:?#]/.test(path)) return undefined;
  return path.startsWith('.') ? decodeURI(path) : `./${decodeURI(path)}`;
}
