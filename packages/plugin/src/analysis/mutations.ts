// A thread makes a function or class anew from its declaration, so it would miss any change made to it elsewhere.
import type { Variable } from '@typescript-eslint/scope-manager';
import type { Source } from './source.js';
import {
  contains,
  isAssigned,
  isCalled,
  isClass,
  memberOf,
  type Node,
  thisOwnerOf,
  withCasts,
  withoutCasts,
} from './syntax.js';

const MUTATING_METHOD = /^(add|clear|delete|fill|pop|push|reverse|set|shift|sort|splice|unshift)$/;
const MUTATING_FUNCTION = /^(Object|Reflect)\.(assign|set|setPrototypeOf|definePropert(y|ies))$/;

/** Throws if the module changes a property of the function, class or enum that `declaration` makes. */
export function checkUnchanged(source: Source, variable: Variable, declaration: Node): void {
  const value = declaration.type === 'VariableDeclarator' && declaration.init ? declaration.init : declaration;
  const made = withoutCasts(value);
  if (!/Function|Class|Enum/.test(made.type)) return;
  const uses: Node[] = source.referencesTo(variable).map(({ identifier }) => identifier);
  if (isClass(made)) uses.push(...source.nodes.filter((node) => isThisOfStaticMethod(node, made)));
  for (const use of uses) {
    const owner = thisOwnerOf(use);
    const isInitializer = owner?.type === 'StaticBlock' && contains(made, owner);
    if (isInitializer || !isMutated(source, use, 0)) continue;
    throw source.error(
      use,
      `"${variable.name}" is changed here, and a 'use thread' function uses it. A thread makes "${variable.name}" ` +
        'anew from its declaration, and shares no change with this one. Keep the value in a variable of its own, ' +
        `which is copied, or import "${variable.name}" from a module, which each thread runs whole.`,
    );
  }
}

function isThisOfStaticMethod(node: Node, type: Node): boolean {
  const method = node.type === 'ThisExpression' ? thisOwnerOf(node)?.parent : undefined;
  return method?.type === 'MethodDefinition' && method.static && method.parent.parent === type;
}

/** `depth` counts the properties between the variable and `node`. */
function isMutated(source: Source, node: Node, depth: number): boolean {
  const member = memberOf(node);
  if (member === undefined) {
    const whole = withCasts(node);
    const call = whole.parent;
    const isTarget = call.type === 'CallExpression' && call.arguments[0] === whole;
    return isTarget ? MUTATING_FUNCTION.test(source.textOf(call.callee)) : depth > 0 && isAssigned(node);
  }
  if (depth > 0 && isCalled(member) && MUTATING_METHOD.test(source.textOf(member.property))) return true;
  return isMutated(source, member, depth + 1);
}
