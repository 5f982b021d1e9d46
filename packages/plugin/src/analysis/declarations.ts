// Tells code, which a thread loads for itself, from data, which is copied to it.
import type { Variable } from '@typescript-eslint/scope-manager';
import type { TSESTree } from '@typescript-eslint/types';
import { fixedDefinitionOf, type Source, valueDefinitionsOf } from './source.js';
import { isClass, isFunction, isNamed, type Node, stringOf, withoutCasts } from './syntax.js';
import { isTasksCall, loadedBy, pathOf } from './task-modules.js';

/**
 * The node that declares `variable`, if that is code: an import's specifier, or a function, class, enum or variable
 * declarator at the top level. Running it again must give an equal of what the module has, and do nothing else.
 */
export function codeDeclarationOf(source: Source, variable: Variable): Node | undefined {
  const definition = fixedDefinitionOf(variable);
  if (definition === undefined || variable.scope.type !== 'module') return undefined;
  if (definition.type !== 'Variable') return definition.type === 'TSModuleName' ? undefined : definition.node;
  const { node, parent } = definition;
  const isUnconditional = /^(Program|ExportNamedDeclaration)$/.test(parent.parent.type);
  return isUnconditional && node.init && isCode(source, node, withoutCasts(node.init)) ? node : undefined;
}

function isCode(source: Source, { id }: TSESTree.VariableDeclarator, value: Node): boolean {
  if (id.type === 'Identifier' && (isFunction(value) || isClass(value) || isConstant(value))) return true;
  return isModule(source, value);
}

/** A primitive that is spelt out. Nobody can tell it from a copy, and it need not go with each job. */
function isConstant(node: Node): boolean {
  if (node.type === 'UnaryExpression') return isConstant(node.argument);
  if (node.type === 'BinaryExpression') return isConstant(node.left) && isConstant(node.right);
  return node.type === 'Literal' ? !('regex' in node && node.regex) : stringOf(node) !== undefined;
}

/** An import in the form of an expression: `require()`, `await import()` or `tasks()`, or a member of one. */
function isModule(source: Source, node: Node): boolean {
  if (node.type === 'MemberExpression') return !node.computed && isModule(source, withoutCasts(node.object));
  if (!isTasksCall(source, node)) return loadedBy(node) !== undefined;
  const [argument] = node.arguments;
  return argument.type === 'Identifier' || (stringOf(argument) ?? pathOf(source, argument)) !== undefined;
}

/** Whether a thread has its own: a global that is only `declare`d, or the `require` that an ES module makes. */
export function isAmbient(variable: Variable): boolean {
  if (variable.name === 'arguments') return false;
  const [definition] = valueDefinitionsOf(variable);
  if (definition === undefined) return true;
  const init = variable.name === 'require' && definition.type === 'Variable' ? definition.node.init : null;
  return init?.type === 'CallExpression' && isNamed(init.callee, 'createRequire');
}
