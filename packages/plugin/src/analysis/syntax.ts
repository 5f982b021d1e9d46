// Questions about a syntax tree whose nodes know their parents.
import type { TSESTree } from '@typescript-eslint/types';
import { parseSync, visitorKeys } from 'oxc-parser';
import { languageOf } from '../files.js';

export type Node = TSESTree.Node;
export type FunctionNode =
  TSESTree.ArrowFunctionExpression | TSESTree.FunctionDeclaration | TSESTree.FunctionExpression;

export interface Tree {
  program: TSESTree.Program;
  /** Every node, each before its children. */
  nodes: Node[];
  errors: { message: string; offset: number }[];
}

export function parse(file: string, code: string): Tree {
  const result = parseSync(file, code, { lang: languageOf(file), astType: 'ts', range: true, preserveParens: false });
  const program = result.program as unknown as TSESTree.Program;
  const nodes: Node[] = [];
  const visit = (node: Node): void => {
    nodes.push(node);
    for (const child of visitorKeys[node.type].flatMap((key): (Node | null)[] => Reflect.get(node, key))) {
      if (!child) continue;
      child.parent = node;
      visit(child);
    }
  };
  visit(program);
  const errors = result.errors.map(({ message, labels }) => ({ message, offset: labels[0]?.start ?? 0 }));
  return { program, nodes, errors };
}

/** A node contains itself. */
export function contains(outer: Node, inner: Node): boolean {
  return outer.range[0] <= inner.range[0] && inner.range[1] <= outer.range[1] && !isAbove(inner, outer);
}

/** Tells a node from its child where both span the same text. */
function isAbove(upper: Node, lower: Node): boolean {
  return upper.range[0] === lower.range[0] && ancestorsOf(lower).includes(upper);
}

/** The nearest comes first. */
export function ancestorsOf(node: Node): Node[] {
  const ancestors: Node[] = [];
  for (let next = node.parent; next; next = next.parent) ancestors.push(next);
  return ancestors;
}

export function isFunction(node: Node): node is FunctionNode {
  return /^(ArrowFunctionExpression|FunctionDeclaration|FunctionExpression)$/.test(node.type);
}

export function isClass(node: Node): node is TSESTree.ClassDeclaration | TSESTree.ClassExpression {
  return node.type === 'ClassDeclaration' || node.type === 'ClassExpression';
}

export function isNamed(node: Node, name: string): boolean {
  return node.type === 'Identifier' && node.name === name;
}

/** The value of a string literal, in quotes or backticks. */
export function stringOf(node: Node | undefined): string | undefined {
  if (node?.type === 'TemplateLiteral' && node.expressions.length === 0) return node.quasis[0].value.cooked ?? '';
  return node?.type === 'Literal' && typeof node.value === 'string' ? node.value : undefined;
}

function isCast(node: Node): node is TSESTree.TSAsExpression {
  return /^(TS(As|Satisfies|NonNull|Instantiation)Expression|TSTypeAssertion|ChainExpression)$/.test(node.type);
}

/** The expression inside any `as`, `satisfies` and `!`. */
export function withoutCasts(node: Node): Node {
  return isCast(node) ? withoutCasts(node.expression) : node;
}

/** The expression together with the `as`, `satisfies` and `!` around it. */
export function withCasts(node: Node): Node & { parent: Node } {
  return node.parent && isCast(node.parent) ? withCasts(node.parent) : (node as Node & { parent: Node });
}

/** Whether the node is part of a type, as `x` is in `typeof x`, and so gone at run time. */
export function isInType(node: Node): boolean {
  return ancestorsOf(node).some(({ type }) => /^TS(Type(Query|Literal|Annotation)|InterfaceBody)$/.test(type));
}

/** The `node.name` or `node[key]` that reads from this expression. */
export function memberOf(node: Node): TSESTree.MemberExpression | undefined {
  const whole = withCasts(node);
  return whole.parent.type === 'MemberExpression' && whole.parent.object === whole ? whole.parent : undefined;
}

export function isCalled(node: Node): boolean {
  const whole = withCasts(node);
  const { parent } = whole;
  if (parent.type === 'TaggedTemplateExpression') return parent.tag === whole;
  return parent.type === 'CallExpression' && parent.callee === whole;
}

/** Whether the expression is the target of an assignment of any kind, or of `delete`. */
export function isAssigned(node: Node): boolean {
  const whole = withCasts(node);
  const { parent } = whole;
  switch (parent.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForInStatement':
    case 'ForOfStatement':
      return parent.left === whole;
    case 'Property':
      return parent.value === whole && parent.parent.type === 'ObjectPattern';
    case 'UnaryExpression':
      return parent.operator === 'delete';
    default:
      return /^(UpdateExpression|ArrayPattern|RestElement)$/.test(parent.type);
  }
}

/** The function, field or static block that gives `this`, `super` and `new.target` their meaning at this node. */
export function thisOwnerOf(node: Node): Node | undefined {
  return ancestorsOf(node).find((ancestor) => {
    if (ancestor.type === 'PropertyDefinition' || ancestor.type === 'AccessorProperty') {
      return ancestor.value !== null && contains(ancestor.value, node);
    }
    return /^(FunctionDeclaration|FunctionExpression|StaticBlock)$/.test(ancestor.type);
  });
}
