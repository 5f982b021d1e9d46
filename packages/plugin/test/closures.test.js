// What a marked function may use, and that it gives the same on a thread as where it was written.
import assert from 'node:assert/strict';
import { produce } from '@sluice/pipeline';
import { Pool } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { load } from './project.js';

const test = suite('closures');
const pool = new Pool({ threads: 1, concurrency: 4 });

const run = async (task, input) => (await pool.run(task, input)).unwrap();

async function assertGives(task, expected, input) {
  assert.deepEqual(await run(task, input), expected);
  assert.deepEqual(await task(input), expected);
}

test('one function runs with different captured values, which are those of the moment it is handed over', async () => {
  const { adder, late, set } = await load(`
    let base = 1;
    export const set = (n: number) => { base = n; };
    const addBase = (n: number) => n + base;
    export const adder = (k: number) => (n: number) => { 'use thread'; return n + k; };
    export async function late() { 'use thread'; await new Promise((go) => setTimeout(go, 5)); return addBase(0); }`);
  assert.deepEqual(await Promise.all([1, 2, 3].map((k) => run(adder(k), 10))), [11, 12, 13]);
  const jobs = [5, 6, 7].map((n) => {
    set(n);
    return run(late);
  });
  assert.deepEqual(await Promise.all(jobs), [5, 6, 7]);
});

test('each job has a copy of its own, and variables that hold one object still do', async () => {
  const { task, list } = await load(`
    export const list = [1];
    const box = { list };
    export const task = () => { 'use thread'; list.push(2); return box.list; };`);
  const first = run(task);
  list.push(9);
  assert.deepEqual(
    [await first, await run(task), await run(task)],
    [
      [1, 2],
      [1, 9, 2],
      [1, 9, 2],
    ],
  );
  assert.deepEqual(list, [1, 9]);
});

test('data at the top level is copied, and no other statement of the module runs', async () => {
  const { task, seed } = await load(`
    import { threadId } from 'node:worker_threads';
    if (threadId !== 0) throw new Error('ran again');
    export const seed = Math.random();
    const pattern = /a/g, LIMIT = -(2 ** 4), TEXT = \`t\`;
    if (seed < 1) { var chosen = 'yes'; } else { var never = 'no'; }
    export function task() { 'use thread'; return [seed, pattern.source, LIMIT, TEXT, chosen, never]; }`);
  await assertGives(task, [seed, 'a', -16, 't', 'yes', undefined]);
});

test('a shadowed name means what it means in the source', async () => {
  const { make } = await load(`
    import { sep } from 'node:path';
    const level = ['top'], hidden = Symbol(), process = ['not the global'];
    const helper = () => [level[0], sep];
    export function make(level: string, sep: string) {
      return (hidden = level) => {
        'use thread';
        { const level = 'inner'; hidden += level; }
        try { throw 1; } catch (make) { hidden += make; }
        return [hidden, level, sep, helper(), process, { level: 0 }.level];
      };
    }`);
  await assertGives(make('local', '|'), ['localinner1', 'local', '|', ['top', '/'], ['not the global'], 0]);
});

test('destructured variables are captured, and so are those in patterns and shorthands', async () => {
  const { make } = await load(`
    const { a, b: [c = 3, ...rest] } = { a: 1, b: [undefined, 4, 5] };
    export const make = ({ key, fallback }: any) => ({ [key]: value = fallback, ...others }: any) => {
      'use thread';
      return { a, c, rest, value, others };
    };`);
  const expected = { a: 1, c: 3, rest: [4, 5], value: 7, others: { y: 2 } };
  await assertGives(make({ key: 'x', fallback: 7 }), expected, { y: 2 });
});

test('each turn of a loop has its own variable', async () => {
  const { all } = await load(`
    export const all: unknown[] = [];
    for (let i = 0; i < 2; i++) all.push(() => { 'use thread'; return i; });
    for (const name of ['a', 'b']) all.push(() => { 'use thread'; return name; });`);
  assert.deepEqual(await Promise.all(all.map((task) => run(task))), [0, 1, 'a', 'b']);
});

test('default, named and namespace imports are loaded, and only those that are used', async () => {
  const { task } = await load({
    'main.ts': `
      import path, { basename as base } from 'node:path';
      import answer, * as all from './lib';
      import { again, 'odd name' as odd } from './barrel';
      import old from './old.cjs';
      import data from './data.json' with { type: 'json' };
      import { onlyHere } from './main-only';
      export const here = onlyHere;
      export const task = () => { 'use thread'; return [path.sep, base('a/b'), answer, all.one, again, odd, old.two, data]; };`,
    'lib.ts': 'export default 42; export const one: number = 1;',
    'barrel.ts': `export * from './lib'; export { one as again, one as 'odd name' } from './lib';`,
    'old.cjs': '#!/usr/bin/env node\nexports.two = 2;',
    'data.json': '{ "three": 3 }',
    'main-only.ts': `import { threadId } from 'node:worker_threads'; export const onlyHere = 1; if (threadId) throw 1;`,
  });
  await assertGives(task, ['/', 'b', 42, 1, 1, 1, 2, { three: 3 }]);
});

test('require() and await import() at the top level are imports', async () => {
  const { task } = await load(`
    import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url);
    const { sep } = require('node:path'), format = require('node:util').format;
    const { EOL } = await import('node:os');
    export const task = () => { 'use thread'; return [sep, format('%d', 1), EOL, require('node:path').delimiter]; };`);
  await assertGives(task, ['/', '1', '\n', ':']);
});

test('types, and imports of types, are neither loaded nor captured', async () => {
  const { task } = await load({
    'main.ts': `
      import type { Missing } from './missing';
      import { type Shape, Other, origin } from './shapes';
      declare const performance: { timeOrigin: number };
      const untravelled = { f() {} };
      interface Point { x: number }
      function Point(x: number): Point;
      function Point(x: string): Point;
      function Point(x: unknown) { return { x }; }
      enum Colour { Red, Green }
      const enum Size { Big = Colour.Green + 1 }
      const same = (<T,>(value: T) => value) satisfies Missing;
      export const task = (input: typeof untravelled | Shape): Other => {
        'use thread';
        return [same<Point>(Point(1)) as typeof untravelled, Colour[1], Size.Big, typeof performance.timeOrigin, origin!];
      };`,
    'shapes.ts': 'export type Shape = 1; export type Other = unknown; export const origin = 0;',
  });
  await assertGives(task, [{ x: 1 }, 'Green', 2, 'number', 0]);
});

test('helpers call each other, and a marked function calls itself', async () => {
  const exports = await load(`
    const words = { even: 'even', odd: 'odd' };
    export const parity = (n: number) => { 'use thread'; return even(n); };
    function even(n: number): string { return n === 0 ? words.even : odd(n - 1); }
    const odd = (n: number): string => (n === 0 ? words.odd : even(n - 1));
    export function down(n: number): number { 'use thread'; return n === 0 ? 0 : step(n); }
    const step = (n: number) => 1 + down(n - 1);
    export function locals(unit: number) {
      const arrow = (n: number): number => { 'use thread'; return n === 0 ? unit : 2 * arrow(n - 1); };
      return [arrow, hoisted, function named(n: number): number { 'use thread'; return n === 0 ? unit : 2 * named(n - 1); }];
      function hoisted(n: number): number { 'use thread'; return n === 0 ? unit : 2 * hoisted(n - 1); }
    }
    export default async function (n: number) { 'use thread'; return odd(n); }`);
  await assertGives(exports.parity, 'odd', 7);
  await assertGives(exports.down, 3, 3);
  await assertGives(exports.default, 'even', 1);
  for (const task of exports.locals(3)) await assertGives(task, 24, 3);
});

test('classes are loaded, and are the same for all closures of their module', async () => {
  const { keep, check } = await load(`
    const unit = { size: 2 };
    class Shape { static sides: number; static { Shape.sides = 4; } }
    class Square extends Shape { area() { return unit.size ** 2 * Square.sides; } }
    const Tile = class extends Square {};
    export const keep = () => { 'use thread'; (globalThis as any).kept = new Tile(); };
    export const check = () => {
      'use thread';
      const { kept } = globalThis as any;
      class Local extends Square {}
      return [kept.area(), kept instanceof Shape, kept instanceof Square, kept instanceof Tile, kept instanceof Local, {} instanceof Square];
    };`);
  keep();
  await run(keep);
  await assertGives(check, [16, true, true, true, false, false]);
});

test('decorators and JSX are compiled as the project says', async () => {
  const { task } = await load({
    'tsconfig.json': '{ "compilerOptions": { "jsx": "react" } }',
    'main.ts': "export * from './view';",
    'view.tsx': `/** @jsx h */
      import { h } from './h';
      const tagged = (type: any) => class extends type { tag = 'decorated'; };
      @tagged export class Box {}
      const Item = 'li';
      export const task = () => { 'use thread'; return <Item id={(new Box() as any).tag} />; };`,
    'h.ts': 'export const h = (type: string, props: object) => [type, props];',
  });
  await assertGives(task, ['li', { id: 'decorated' }]);
});

test('an arrow function captures the fields of `this` that it reads', async () => {
  const { Meter } = await load(`
    export class Meter {
      static unit = 'm';
      static describe = () => { 'use thread'; return this.unit + Meter.unit; };
      #secret = 7;
      untravelled = () => {};
      constructor(public scale: number) {}
      get double() { return this.scale * 2; }
      task() {
        return (n: number) => {
          'use thread';
          const own = { k: 1, get() { return this.k; } };
          class Inner { #mine = this.constructor !== Object; mine() { return this.#mine; } }
          return [n * this.scale, this.double, this.#secret, this.scale.toFixed(), own.get(), new Inner().mine()];
        };
      }
    }`);
  const meter = new Meter(2);
  const task = meter.task();
  meter.scale = 3;
  await assertGives(task, [30, 6, 7, '3', 1, true], 10);
  await assertGives(Meter.describe, 'mm');
});

test('methods can be marked, and keep their names and their own `this`', async () => {
  const { make } = await load(
    `
    export function make(k: number) {
      class Jobs {
        static async first(n: number) { 'use thread'; return n + k; }
        'second one'<T>(n: number) { 'use thread'; return n * k; }
      }
      const key = 'computed';
      const object = {
        async plain(n: number) { 'use thread'; return n - k; },
        [key](n: number) { 'use thread'; return n / k; },
        arrow: () => { 'use thread'; return k; },
        self() { 'use thread'; return this; },
      };
      return { Jobs, object };
    }`,
    { minify: false },
  );
  const { Jobs, object } = make(2);
  const tasks = [Jobs.first, new Jobs()['second one'], object.plain, object.computed, object.arrow];
  for (const [index, task] of tasks.entries()) await assertGives(task, [10, 16, 6, 4, 2][index], 8);
  assert.deepEqual([object.plain.name, object.arrow.name, object.plain.length], ['plain', 'arrow', 1]);
  assert.equal(object.self(), object);
});

test('a marked function starts threads with marked functions of its own', async () => {
  const { outer, Nest } = await load(`
    import { spawn } from '@sluice/pool';
    const top = ['top'];
    const viaHelper = (n: number) => spawn(() => { 'use thread'; return [n, top[0]]; }).join();
    export const outer = (a: number) => async (b: number) => {
      'use thread';
      const top = 'shadow';
      function inner() { 'use thread'; return [a, b, top]; }
      return [(await spawn(inner).join()).unwrap(), (await viaHelper(a + b)).unwrap()];
    };
    export class Nest {
      #depth = 2;
      task = async () => { 'use thread'; return (await spawn(() => { 'use thread'; return this.#depth; }).join()).unwrap(); };
    }`);
  await assertGives(
    outer(1),
    [
      [1, 2, 'shadow'],
      [3, 'top'],
    ],
    2,
  );
  await assertGives(new Nest().task, 2);
});

test('a task that holds a marked function, and is not marked itself, is told so', async () => {
  const { task } = await load(`export const task = () => () => { 'use thread'; };`, { minify: false });
  assert.match((await pool.run(task)).val.message, /must itself begin with 'use thread'/);
});

test('generators of each kind can be marked', async () => {
  const { make } = await load(`
    function* twice<T>(item: T) { yield item; yield item; }
    export function make(k: number) {
      function* declared() { 'use thread'; yield* twice(k); }
      const { method, later } = {
        *method() { 'use thread'; yield* twice(k); },
        async *later() { 'use thread'; yield k; yield await k; },
      };
      return [declared, method, later, async function* () { 'use thread'; yield* twice(k); }];
    }`);
  for (const task of make(5)) {
    const items = [];
    for await (const item of produce(task, undefined)) items.push(item);
    for await (const item of task()) items.push(item);
    assert.deepEqual(items, [5, 5, 5, 5]);
  }
});

test('a function is marked before its module runs on, in a switch, and after text that is not ASCII', async () => {
  const { early, chosen } = await load(`'use strict'
    // 水門 🌊
    import { spawn } from '@sluice/pool';
    export const early = spawn(hoisted).join();
    function hoisted() { "use thread"; return wave(); }
    function wave() { return '🌊'; }
    export let chosen: unknown;
    switch (1) { case 1: chosen = inCase; function inCase() { 'use thread'; return wave(); } }`);
  assert.equal((await early).unwrap(), '🌊');
  await assertGives(chosen, '🌊');
});

test('a stack names the file and line, and the error the function', async () => {
  const { measure } = await load({
    'main.ts': `import { check } from './lib/check';
      interface Unrelated {
        x: number;
      }
      const helper = (n: number) =>
        check(n) + 1;
      export const measure = (n: number) => {
        'use thread';
        return helper(n) + 1;
      };`,
    'lib/check.ts': 'type N = number;\n\nexport function check(n: N): N {\n  throw new RangeError(String(n));\n}',
  });
  const { val } = await pool.run(measure, 1);
  assert.match(val.message, /The task "measure"/);
  assert.match(val.cause.stack, /lib.check\.ts:4:9\)?\n.*main\.ts:6:9\)?\n.*main\.ts:9:16/);
});

test.run();
