// What a marked function takes from the method or class around it.
import type { TSESTree } from '@typescript-eslint/types';
import type { Source } from './source.js';
import {
  ancestorsOf,
  contains,
  type FunctionNode,
  isAssigned,
  isCalled,
  isClass,
  memberOf,
  type Node,
  thisOwnerOf,
} from './syntax.js';

const USE_A_CONSTANT = 'Put what it needs into a constant before the function.';

/**
 * Each `this.name` in `fn` whose `this` is from outside. Such a field is copied as a variable is. The object as a whole
 * cannot be, since it would lose its methods.
 */
export function outerFieldsOf(source: Source, fn: FunctionNode): TSESTree.MemberExpression[] {
  const fields: TSESTree.MemberExpression[] = [];
  const isOuter = (node: Node): boolean => {
    const owner = thisOwnerOf(node);
    return owner !== undefined && !contains(fn, owner);
  };
  for (const node of source.nodes.filter((node) => contains(fn, node))) {
    if (node.type === 'ThisExpression' && isOuter(node)) fields.push(fieldAt(source, node));
    const isUnreachable =
      (node.type === 'Super' && (isOuter(node) || thisOwnerOf(node) === fn)) ||
      (node.type === 'MetaProperty' && node.meta.name === 'new' && isOuter(node)) ||
      (node.type === 'PrivateIdentifier' &&
        !fields.some((field) => field.property === node) &&
        !ancestorsOf(node).some((ancestor) => isClass(ancestor) && contains(fn, ancestor)));
    if (isUnreachable) {
      throw source.error(node, `A 'use thread' function cannot use "${source.textOf(node)}". ${USE_A_CONSTANT}`);
    }
  }
  return fields;
}

function fieldAt(source: Source, self: Node): TSESTree.MemberExpression {
  const field = memberOf(self);
  if (field === undefined || field.computed) {
    const fault = `A 'use thread' function can read fields of the outer "this", as in this.size, but not "this" itself.`;
    throw source.error(self, `${fault} ${USE_A_CONSTANT}`);
  }
  const name = `this.${source.textOf(field.property)}`;
  if (isAssigned(field)) throw assignmentError(source, field, name);
  if (isCalled(field)) {
    throw source.error(
      field,
      `A 'use thread' function cannot call "${name}", since the object stays in its own thread. ` +
        'Make the method a function at the top level of the module, and pass it the fields that it needs.',
    );
  }
  return field;
}

export function assignmentError(source: Source, at: Node, name: string): Error {
  return source.error(
    at,
    `"${name}" is assigned here, in code that 'use thread' runs on another thread, where it is only a copy. ` +
      'Return the new value, send it on a channel, or keep it in a SharedArrayBuffer.',
  );
}
