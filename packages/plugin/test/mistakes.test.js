// What a thread cannot do right stops the build, with the name, the file and the line.
import assert from 'node:assert/strict';
import { suite } from '../../../test/harness.js';
import { load } from './project.js';

const test = suite('mistakes');

const marked = (body) => `export const task = () => { 'use thread';\n${body} };`;
const inMethod = (body) =>
  `export class A extends Object { #p = 1; m(o: any) { return () => { 'use thread';\n${body} }; } }`;
const changed = (declaration, change) => `${declaration} ${marked('return F;').replace('\n', '')}\n${change}`;

/** The mistake is on the second line of each. */
const MISTAKES = [
  ...[
    'n = 1',
    'n++',
    'n ||= 1',
    '[n] = [1]',
    '({ n } = { n: 1 })',
    'for (n of [1]);',
    '(n as any) = 1',
    '() => n--',
  ].map((statement) => [`let n = 0; ${marked(statement)}`, '"n" is assigned here']),
  [`let n = 0; export const task = () => { 'use thread'; next(); };\nconst next = () => ++n;`, '"n" is assigned'],
  [`export function f(n: number) { return () => { 'use thread';\nn += 1; }; }`, '"n" is assigned'],
  ...['this.x = 1', 'this.x++', '[this.x] = [1]', '({ a: this.x } = o)', 'delete this.x', 'for (this.x in o);'].map(
    (statement) => [inMethod(statement), '"this.x" is assigned'],
  ),
  [inMethod('this.m()'), 'cannot call "this.m"'],
  [inMethod('this.m`text`'), 'cannot call "this.m"'],
  [inMethod('const { x } = this'), 'not "this" itself'],
  [inMethod('this[o]'), 'not "this" itself'],
  [inMethod('o.#p'), 'cannot use "#p"'],
  [inMethod('super.toString()'), 'cannot use "super"'],
  [inMethod('new.target'), 'cannot use "new.target"'],
  [inMethod('arguments[0]'), 'The outer "arguments"'],
  [`export const o = { m() { 'use thread';\nreturn super.x; } };`, 'cannot use "super"'],
  [marked('return exports.x'), 'The outer "exports"'],
  [changed('function F() {}', 'F.cache = new Map();'), '"F" is changed here'],
  [changed('function F() {}', 'F.prototype.m = () => 1;'), '"F" is changed here'],
  [changed('const F = () => {};', 'Object.assign(F, { x: 1 });'), '"F" is changed here'],
  [changed('class F { static all = new Map(); }', 'F.all.set(1, 2);'), '"F" is changed here'],
  [`${marked('').replace('\n', 'F')} class F { static n = 0;\nstatic next() { return this.n++; } }`, '"F" is changed'],
  [`export function f() { const g = () => { 'use thread'; return g.x; };\ng.x = 1; }`, '"g" is changed here'],
  [`export const f = () => { let x;\n'use thread'; };`, 'must be the first statement of a function'],
  [`\n'use thread';`, 'must be the first statement of a function'],
  ...['get x()', 'constructor()', '#m()', '[Symbol.iterator]()'].map((head) => [
    `export class A { ${head} {\n'use thread'; } }`,
    'cannot mark a constructor',
  ]),
  [`export const o = { get x() {\n'use thread'; return 1; } };`, 'cannot mark a constructor'],
  [marked('const = 1'), 'Unexpected token'],
];

for (const [code, text] of MISTAKES) {
  test(code.replaceAll('\n', ' '), () =>
    assert.rejects(load(code), ({ errors: [error] }) => {
      assert.match(error.text, /main\.ts:2:\d+: /);
      assert.ok(error.text.includes(text), error.text);
      return true;
    }),
  );
}

test('a mistake in a module that only a thread loads stops the build too', async () => {
  const main = `import { tasks } from '@sluice/pool'; export const work = tasks(new URL('./work.ts', import.meta.url));`;
  const fails = (work, pattern) => assert.rejects(load({ 'main.ts': main, 'work.ts': work }), pattern);
  await fails(`let n; ${marked('n = 1')}`, /work\.ts:2:1: "n" is assigned/);
  await fails(`import './missing';`, /work\.ts: Cannot find "\.\/missing"/);
  await fails('\nexport const = 1;', /work\.ts:2:\d+/);
});

test('code that no marked function uses may do all of that', async () => {
  const { next } = await load(`let n = 0; export const next = () => ++n; next.x = 1; ${marked('let m = n; m++;')}`);
  assert.equal(next(), 1);
});

test.run();
