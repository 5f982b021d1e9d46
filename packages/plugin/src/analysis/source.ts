import { analyze, type Reference, type ScopeManager, type Variable } from '@typescript-eslint/scope-manager';
import type { TSESTree } from '@typescript-eslint/types';
import { visitorKeys } from 'oxc-parser';
import { compilerOptionsOf } from '../tsconfig.js';
import { contains, isInType, type Node, parse } from './syntax.js';

/** A mistake in the user's code. Its message begins with the file, line and column. */
export class BuildError extends Error {
  override readonly name = 'SluiceBuildError';
}

/** A parsed module, with its scopes. */
export class Source {
  readonly file: string;
  readonly code: string;
  readonly program: TSESTree.Program;
  readonly nodes: Node[];
  readonly #scopes: ScopeManager;
  /** The uses of names that are left at run time. */
  readonly #references: Reference[];
  readonly #jsx: Node[];

  constructor(file: string, code: string) {
    this.file = file;
    this.code = code;
    const { program, nodes, errors } = parse(file, code);
    if (errors.length > 0) throw this.error(errors[0].offset, errors[0].message);
    this.program = program;
    this.nodes = nodes;
    this.#jsx = nodes.filter(({ type }) => type === 'JSXElement' || type === 'JSXFragment');
    const jsx = this.#jsx.length > 0 && jsxNamesOf(file, code);
    this.#scopes = analyze(program, { sourceType: 'module', lib: [], childVisitorKeys: visitorKeys, ...jsx });
    this.#references = this.#scopes.scopes
      .flatMap((scope) => scope.references)
      .filter((reference) => reference.isValueReference && !isInType(reference.identifier))
      .sort((a, b) => a.identifier.range[0] - b.identifier.range[0]);
  }

  textOf(node: Node): string {
    return this.code.slice(...node.range);
  }

  lineOf(node: Node): number {
    return this.code.slice(0, node.range[0]).split('\n').length;
  }

  error(at: Node | number, message: string): BuildError {
    const lines = this.code.slice(0, typeof at === 'number' ? at : at.range[0]).split('\n');
    return new BuildError(`${this.file}:${lines.length}:${lines[lines.length - 1].length + 1}: ${message}`);
  }

  /** The uses, within `node`, of globals and of variables whose scope is larger than `node`. */
  outerReferences(node: Node): Reference[] {
    const hasJsx = this.#jsx.some((element) => contains(node, element));
    return this.#references.filter((reference) => {
      const { identifier, resolved } = reference;
      // The analyser puts JSX's use of its factory at the factory's own declaration.
      const isFactory = hasJsx && reference.isRead() && resolved?.identifiers[0] === identifier;
      return (isFactory || contains(node, identifier)) && !(resolved && contains(node, resolved.scope.block));
    });
  }

  /** The variable that an identifier uses, unless it is a global. */
  variableAt(node: Node): Variable | undefined {
    const reference = this.#references.find(({ identifier }) => identifier === node);
    return reference && this.variableOf(reference);
  }

  variableOf({ resolved }: Reference): Variable | undefined {
    // Inside a class, its name is a second variable that always holds the same.
    if (resolved?.scope.type === 'class' && resolved.scope.block.type === 'ClassDeclaration') {
      return resolved.scope.upper?.set.get(resolved.name);
    }
    return resolved ?? undefined;
  }

  referencesTo(variable: Variable): Reference[] {
    return this.#references.filter((reference) => this.variableOf(reference) === variable);
  }

  /** The first variable that a declaration makes: a function's own name comes before its parameters. */
  variableDeclaredBy(node: Node): Variable {
    return this.#scopes.getDeclaredVariables(node)[0];
  }
}

/** The variables that JSX uses without naming them, where it is compiled to calls of a factory. */
function jsxNamesOf(file: string, code: string): { jsxPragma: string; jsxFragmentName: string } {
  const { jsxFactory = 'React', jsxFragmentFactory = 'React' } = compilerOptionsOf(file);
  return {
    jsxPragma: (/@jsx\s+([\w$]+)/.exec(code)?.[1] ?? jsxFactory).split('.')[0],
    jsxFragmentName: (/@jsxFrag\s+([\w$]+)/.exec(code)?.[1] ?? jsxFragmentFactory).split('.')[0],
  };
}

/** The definitions that leave something at run time: not types, overloads or what is only `declare`d. */
export function valueDefinitionsOf(variable: Variable): Variable['defs'] {
  return variable.defs.filter(({ node, parent, isVariableDefinition }) => {
    const isErased = (part: object | null): boolean =>
      part !== null && (Reflect.get(part, 'declare') === true || Reflect.get(part, 'importKind') === 'type');
    return isVariableDefinition && node.type !== 'TSDeclareFunction' && !isErased(node) && !isErased(parent ?? null);
  });
}

/** The one definition of a variable that is never assigned again. */
export function fixedDefinitionOf(variable: Variable | undefined): Variable['defs'][number] | undefined {
  if (!variable || variable.references.some((reference) => reference.isWrite() && !reference.init)) return undefined;
  const definitions = valueDefinitionsOf(variable);
  return definitions.length === 1 ? definitions[0] : undefined;
}
