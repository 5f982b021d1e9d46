// Gives each function of a script that calls anything a twin: the same code as a generator, kept in its property `$`.
// A twin calls the twins of its callees, so a whole stack can be suspended. `../machine/twins.js` is the run-time half.
import ts from 'typescript';

function callsAnything(node) {
  if (ts.isCallExpression(node) || ts.isNewExpression(node)) return true;
  return !ts.isFunctionLike(node) && ts.forEachChild(node, callsAnything) === true;
}

function needsTwin(node) {
  return !node.asteriskToken && callsAnything(node.body);
}

/** The text of a node, with its children rewritten. */
function splice(node, isTwin) {
  const { text } = node.getSourceFile();
  let result = '';
  let position = node.getStart();
  ts.forEachChild(node, (child) => {
    result += text.slice(position, child.getStart()) + rewrite(child, isTwin);
    position = child.end;
  });
  return result + text.slice(position, node.end);
}

function list(nodes = [], isTwin = false, separator = ', ') {
  return nodes.map((node) => rewrite(node, isTwin)).join(separator);
}

function twinOf(node) {
  const block = ts.isBlock(node.body) ? rewrite(node.body, true) : `{ return ${rewrite(node.body, true)}; }`;
  const isAsync = node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.AsyncKeyword);
  const body = isAsync ? `{ return yield* $.runAsync(function* () ${block}.call(this)); }` : block;
  return `function* (${list(node.parameters)}) ${body}`;
}

function rewriteCall({ expression: callee, arguments: parts }) {
  const args = `[${list(parts, true)}]`;
  if (!ts.isPropertyAccessExpression(callee) && !ts.isElementAccessExpression(callee)) {
    return `$.call(${rewrite(callee, true)}, undefined, ${args})`;
  }
  const key = callee.name ? JSON.stringify(callee.name.text) : rewrite(callee.argumentExpression, true);
  if (callee.expression.kind === ts.SyntaxKind.SuperKeyword) return `$.call($super[${key}], this, ${args})`;
  return `$.method(${rewrite(callee.expression, true)}, ${key}, ${args})`;
}

/** No generator can construct. If asked to, a constructor returns after `super()` and leaves the rest to a twin. */
function rewriteConstructor(node) {
  const { statements } = node.body;
  const start = statements.findIndex((statement) => /^super\(/.test(statement.getText())) + 1;
  const rest = statements.slice(start);
  return `constructor(${list(node.parameters)}) {
    ${list(statements.slice(0, start), false, '\n')}
    if ($.constructing === ${node.pos}) return $.defer(function* () { ${list(rest, true, '\n')} }.call(this));
    ${list(rest, false, '\n')}
  }
  static { this.$constructor = ${node.pos}; }`;
}

function rewriteMethod(node) {
  const isStatic = node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.StaticKeyword);
  const home = isStatic ? 'this' : 'this.prototype';
  const key = ts.isComputedPropertyName(node.name) ? node.name.getText() : `.${node.name.text}`;
  const twin = twinOf(node);
  const parent = twin.includes('$super') ? `const $super = Object.getPrototypeOf(${home});` : '';
  return `${splice(node, false)}\nstatic { ${parent} ${home}${key}.$ = ${twin}; }`;
}

function rewrite(node, isTwin) {
  if (ts.isFunctionLike(node)) {
    if (!needsTwin(node)) return splice(node, false);
    if (ts.isConstructorDeclaration(node)) return rewriteConstructor(node);
    if (ts.isMethodDeclaration(node) && ts.isClassLike(node.parent)) return rewriteMethod(node);
    if (ts.isFunctionDeclaration(node)) return `${splice(node, false)}\n${node.name.text}.$ = ${twinOf(node)};`;
    if (!ts.isArrowFunction(node)) return splice(node, false);
    return `$.pair(${splice(node, false)}, ${twinOf(node)}${/\b(this|super)\b/.test(node.getText()) ? '.bind(this)' : ''})`;
  }
  if (!isTwin) return splice(node, false);
  if (ts.isAwaitExpression(node)) return `(yield { awaited: ${rewrite(node.expression, true)} })`;
  if (ts.isCallExpression(node)) return `(${rewriteCall(node)} ? yield* $.result : $.result)`;
  if (!ts.isNewExpression(node)) return splice(node, true);
  return `(yield* $.construct(${rewrite(node.expression, true)}, [${list(node.arguments, true)}]))`;
}

/** Classes, functions, symbols and esbuild's helpers are not state. */
function isConstant(statement) {
  return /^(var [\w$]+ = (class\b|(\/\*.*?\*\/ )?Symbol\()|var __|__export\(|module\.exports)/.test(
    statement.getText(),
  );
}

/**
 * The body of a function that returns `start(environment)`, which puts the script's variables into their first state.
 * Making its classes anew for each run would be several times slower. The script must be an ES2019 bundle of esbuild's,
 * which has only `var` at its top, and neither `?.` nor class fields.
 */
export function addTwins(script, environment) {
  const { statements } = ts.createSourceFile('library.js', script, ts.ScriptTarget.ES2019, true);
  const functions = statements.filter(ts.isFunctionDeclaration);
  const names = [];
  const namesIn = ({ name }) => (ts.isIdentifier(name) ? [name.text] : name.elements.flatMap(namesIn));
  const assignment = (declaration) => {
    names.push(...namesIn(declaration));
    return `(${rewrite(declaration, false)}${declaration.initializer ? '' : ' = undefined'});`;
  };
  const steps = statements
    .filter((statement) => !functions.includes(statement))
    .map((statement) => {
      const declarations = statement.declarationList?.declarations;
      const text = declarations?.map(assignment).join('') ?? rewrite(statement, false);
      return isConstant(statement) ? `if ($isFirst) { ${text} }` : text;
    });
  return `'use strict';
    let $isFirst = true, ${environment}, ${names.join(', ')};
    const module = {};
    ${list(functions, false, '\n')}
    return ($environment) => {
      ({ ${environment} } = $environment);
      ${steps.join('\n')}
      $isFirst = false;
      return module.exports;
    };`;
}
