import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Pool, perThread, TaskError, tasks } from '@sluice/pool';
import { transformSync } from 'esbuild';
import ts from 'typescript';
import { suite } from '../../../test/harness.js';
import { failed, fixture, work } from './rig.js';

const test = suite('tasks');
const pool = new Pool({ threads: 1 });
const run = async (task, input) => (await pool.run(task, input)).unwrap();
/** A function with this text, whose outer names do not matter until it runs. */
const fromText = (text) => new Function(`return ${text}`)();

test('a task is an export of an ES module, which the caller never loads', async () => {
  assert.equal(await run(work.increment, 1), 2);
  assert.equal(await run(work.default, 1), -1);
  assert.equal(await run(tasks(fixture('work.js').href).increment, 2), 3);
  assert.equal(typeof tasks(fixture('exits.js')).anything, 'object');
});

test('a task is an export of a CommonJS module, at a path with a space and a #', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice #1 100% '));
  try {
    cpSync(fixture('work.cjs'), join(folder, 'work.cjs'));
    const commonJs = tasks(join(folder, 'work.cjs'));
    assert.deepEqual([await run(commonJs.double, 2), await run(commonJs.triple, 2)], [4, 6]);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test('a task written in place may be an arrow, a named function, a method, or async', async () => {
  const object = {
    half(n) {
      return n / 2;
    },
  };
  function factorial(n) {
    return n < 2 ? 1 : n * factorial(n - 1);
  }
  assert.equal(await run(factorial, 5), 120);
  assert.equal(await run(object.half, 5), 2.5);
  assert.equal(await run(async (n) => (await n) + 1, 5), 6);
  assert.equal(await run(fromText('() => ({ then: (resolve) => resolve(8) })')), 8);
});

test('import() in a task written in place resolves from the entry script', async () => {
  assert.equal(await run(async () => (await import('./fixtures/work.js')).version), '1.0');
  assert.equal(await run(async () => typeof (await import('@sluice/channel')).bounded), 'function');
});

test('an outer name that is also a global means the global', async () => {
  const performance = 'mine';
  assert.equal(await run(() => typeof performance), 'object');
});

test('the error for an outer variable names it, and points to state and tasks()', async () => {
  const factor = 3;
  let total = 0;
  const error = failed(await pool.run((n) => n * factor, 1), 'threw', true);
  assert.match(error.message, /factor is not defined.*`state`.*tasks\(\)/);
  assert.ok(error.cause instanceof ReferenceError);
  const assigns = async (n) => {
    total = await n;
  };
  assert.match(failed(await pool.run(assigns, 1), 'threw').message, /"total"/);
  assert.equal(total, 0);
  assert.match(failed(await pool.run(fromText('() => exports.limit')), 'threw').message, /"exports".*tasks\(\)/);
  assert.doesNotMatch(failed(await pool.run(work.slip), 'threw').message, /in place/);
});

test('a task written in place that uses import.meta is told what to do', async () => {
  assert.match(failed(await pool.run(() => import.meta.url), 'threw', false).message, /import\.meta.*tasks\(\)/);
});

test('functions compiled by tsc and esbuild run, or the error says what to do', async () => {
  const source = `var task = async ({ a, ...rest }) => {
    const named = () => a ** 2;
    class Box { size = 1; }
    try { await Promise.reject(1); } catch { rest.caught = true; }
    return { ...rest, a: await named(), name: named.name, size: new Box().size, sep: (await import('node:path')).posix.sep };
  };`;
  const byTsc = (target) => ts.transpile(source, { target, module: ts.ModuleKind.CommonJS, esModuleInterop: true });
  const byEsbuild = (options) => transformSync(source, { keepNames: true, format: 'cjs', ...options }).code;
  const taskIn = (code) => new Function(`${code}; return task`)();
  for (const code of [byTsc(ts.ScriptTarget.ES2015), byEsbuild({ target: 'es2015' }), byEsbuild({})]) {
    const expected = { b: 1, caught: true, a: 9, name: 'named', size: 1, sep: '/' };
    assert.deepEqual(await run(taskIn(code), { a: 3, b: 1 }), expected);
  }
  const error = failed(await pool.run(fromText('() => __forAwait()')), 'threw');
  assert.match(error.message, /__forAwait.*compiler.*ES2022.*tasks\(\)/);
});

test('a module or an export that does not exist gives the cause and the remedy', async () => {
  const noModule = failed(await pool.run(tasks(fixture('nowhere.js')).f), 'threw', false);
  assert.match(noModule.message, /nowhere\.js.*Check the path given to tasks\(\)/);
  assert.equal(noModule.cause.code, 'ERR_MODULE_NOT_FOUND');
  assert.match(failed(await pool.run(work.incremnet), 'threw', false).message, /"incremnet".*Export.*increment/);
  assert.match(failed(await pool.run(work.version), 'threw', false).message, /"version".*not a function/);
  assert.match(failed(await pool.run(work.toString), 'threw', false).message, /no export named "toString"/);
});

test('a module that throws fails each of its jobs with the cause, and the thread lives', async () => {
  for (let i = 0; i < 2; i++) {
    assert.equal(failed(await pool.run(tasks(fixture('throws.js')).f), 'threw', false).cause.code, 'E_LICENCE');
  }
  assert.equal(pool.stats().restarts, 0);
});

test('an error arrives with its class name, code, cause and stack', async () => {
  const error = failed(await pool.run(work.overQuota), 'threw', true);
  assert.ok(error instanceof TaskError && error.cause instanceof RangeError);
  assert.match(error.message, /"overQuota" failed: .*over quota/);
  assert.equal(error.cause.constructor.name, 'QuotaError');
  assert.equal(error.cause.code, 'E_QUOTA');
  assert.equal(error.cause.cause.message, 'disk is full');
  assert.match(error.cause.stack, /at overQuota .*work\.js:\d+/);
});

test('whatever is thrown arrives, or is described', async () => {
  for (const value of ['just text', 7, undefined, null, { status: 404 }]) {
    const error = failed(await pool.run((thrown) => Promise.reject(thrown), value), 'threw', true);
    assert.deepEqual(error.cause, value);
    assert.match(error.message, /just text|7|undefined|null|status: 404/);
  }
  assert.match(failed(await pool.run(() => Promise.reject(new (class Odd {})())), 'threw').message, /Odd/);
  const undescribable = () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    throw proxy;
  };
  assert.match(failed(await pool.run(undescribable), 'threw').message, /neither copied nor described/);
  const withHandle = async () => {
    const [tx] = (await import('@sluice/channel')).unbounded();
    throw Object.assign(new Error('no reader'), { tx, code: 'E_READER' });
  };
  assert.equal(failed(await pool.run(withHandle), 'threw').cause.code, 'E_READER');
});

test('more distinct tasks than a pool numbers all run', async () => {
  const many = Array.from({ length: 1100 }, (_, n) => fromText(`() => ${n}`));
  assert.deepEqual(await Promise.all(many.map((task) => run(task))), [...many.keys()]);
  assert.equal(await run(tasks(fixture('work.cjs')).double, 4), 8);
});

test('what is no task is refused', async () => {
  const refusal = { code: 'ERR_SLUICE_ARGUMENT' };
  for (const task of [undefined, null, 'name', {}, Math.sqrt, run.bind(null), class {}]) {
    await assert.rejects(pool.run(task, 1), refusal);
    await assert.rejects(pool.submit(task, 1), refusal);
    assert.throws(() => pool.trySubmit(task, 1), refusal);
    assert.throws(() => perThread(task), refusal);
  }
  for (const module of ['./work.js', 7, undefined]) assert.throws(() => tasks(module), /import\.meta\.url/);
  await pool.close();
});

test.run();
