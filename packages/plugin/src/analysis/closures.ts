// Finds the functions marked 'use thread', and all that each one needs from outside itself.
import type { Variable } from '@typescript-eslint/scope-manager';
import type { TSESTree } from '@typescript-eslint/types';
import { codeDeclarationOf, isAmbient } from './declarations.js';
import { checkUnchanged } from './mutations.js';
import { assignmentError, outerFieldsOf } from './outer-this.js';
import { fixedDefinitionOf, type Source } from './source.js';
import { contains, type FunctionNode, isFunction, type Node, stringOf, withCasts } from './syntax.js';

/** What some code uses from outside itself, directly or through the declarations that it uses. */
export interface Needs {
  /** Imports and top-level declarations, which the thread loads. */
  code: Set<Node>;
  /** The names of the top-level variables that are copied. */
  moduleData: Set<string>;
  /** The same for the variables of the functions and blocks around it. */
  localData: Set<string>;
}

export interface Closure extends Needs {
  /** Its place among the module's closures. */
  index: number;
  node: FunctionNode;
  directive: Node;
  /** What JavaScript would give as its `name`. */
  name: string;
  /** The declaration through which it can call itself. */
  declaration: Node | undefined;
  /** Its uses of fields of an outer `this`. */
  fields: TSESTree.MemberExpression[];
}

export function findClosures(source: Source): Closure[] {
  const directives = source.nodes.filter(
    (node) => node.type === 'ExpressionStatement' && stringOf(node.expression) === 'use thread',
  );
  return directives.map((directive, index) => {
    const node = functionMarkedBy(source, directive);
    const declaration = declarationOf(source, node);
    const isAnonymous = declaration === node && node.id === null;
    const self = declaration && !isAnonymous ? source.variableDeclaredBy(declaration) : undefined;
    const fields = outerFieldsOf(source, node);
    return { index, node, directive, name: nameOf(node), declaration, fields, ...needsOf(source, node, self) };
  });
}

function functionMarkedBy(source: Source, directive: Node): FunctionNode {
  const node = directive.parent?.parent;
  if (!node || !isFunction(node) || !Reflect.get(directive, 'directive')) {
    throw source.error(directive, "'use thread' must be the first statement of a function, in plain quotes.");
  }
  const { parent } = node;
  const isSpecial =
    parent.type === 'MethodDefinition'
      ? parent.kind !== 'method' || parent.computed || parent.key.type === 'PrivateIdentifier'
      : parent.type === 'Property' && parent.kind !== 'init';
  if (isSpecial) {
    throw source.error(
      directive,
      "'use thread' cannot mark a constructor, a getter, a setter, or a class's method with a private or computed " +
        'name. Mark a function inside it.',
    );
  }
  return node;
}

function declarationOf(source: Source, fn: FunctionNode): Node | undefined {
  if (fn.type === 'FunctionDeclaration') return fn;
  const { parent } = withCasts(fn);
  if (parent.type !== 'VariableDeclarator' || parent.id.type !== 'Identifier') return undefined;
  return fixedDefinitionOf(source.variableDeclaredBy(parent)) && parent;
}

function nameOf(fn: FunctionNode): string {
  if (fn.id) return fn.id.name;
  const { parent } = withCasts(fn);
  if (parent.type === 'ExportDefaultDeclaration') return 'default';
  if (parent.type === 'VariableDeclarator' && parent.id.type === 'Identifier') return parent.id.name;
  if (!('key' in parent) || Reflect.get(parent, 'computed')) return '';
  return parent.key.type === 'Identifier' ? parent.key.name : (stringOf(parent.key) ?? '');
}

/** The nodes that make up a declaration. Decorators that stand before `export` lie outside their class. */
export function partsOf(node: Node): Node[] {
  const decorators = node.type === 'ClassDeclaration' ? node.decorators : [];
  return [...decorators.filter((decorator) => !contains(node, decorator)), node];
}

/** `self` is the variable that holds `root`. Throws for what a thread cannot do right. */
export function needsOf(source: Source, root: Node, self?: Variable): Needs {
  const needs: Needs = { code: new Set(), moduleData: new Set(), localData: new Set() };
  const follow = (node: Node): void => {
    for (const reference of partsOf(node).flatMap((part) => source.outerReferences(part))) {
      const { identifier } = reference;
      const variable = source.variableOf(reference);
      if (variable ? variable.name === 'arguments' : /^(module|exports)$/.test(identifier.name)) {
        throw source.error(
          identifier,
          `The outer "${identifier.name}" does not exist on the thread that runs a 'use thread' function. ` +
            'Give what is needed of it a name of its own, and use that.',
        );
      }
      if (variable === undefined || isAmbient(variable)) continue;
      if (reference.isWrite() && !reference.init) throw assignmentError(source, identifier, variable.name);
      const declaration = codeDeclarationOf(source, variable);
      if (declaration !== undefined) {
        if (needs.code.has(declaration)) continue;
        checkUnchanged(source, variable, declaration);
        needs.code.add(declaration);
        follow(declaration);
      } else if (variable === self && fixedDefinitionOf(self)) {
        checkUnchanged(source, variable, root);
      } else {
        needs[variable.scope.type === 'module' ? 'moduleData' : 'localData'].add(variable.name);
      }
    }
  };
  follow(root);
  return needs;
}
