// Errors name the place where a task was handed over, and a task written in place loads modules from there.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Pool, perThread, scope, spawn, tasks } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';

const test = suite('callers');

const pool = new Pool({ threads: 1 });
const fromText = (text) => new Function(`return ${text}`)();

/** The lines of this file that a stack names. */
const linesIn = ({ stack }) => Array.from(stack.matchAll(/callers\.test\.js:(\d+):/g), (match) => Number(match[1]));
const thisLine = () => linesIn(new Error())[1];

/** `attempt` must be written on one line, from which its TaskError and that error's cause say that they come. */
async function assertNamesItsLine(attempt) {
  const line = linesIn(new Error())[1];
  const error = await attempt().then(
    (result) => result.val,
    (thrown) => thrown,
  );
  assert.match(error.stack, /^TaskError: .*\n {4}at /s);
  assert.deepEqual(linesIn(error), [line], error.stack);
  if (error.kind === 'threw') assert.deepEqual(linesIn(error.cause), [line], error.cause.stack);
}

test('a failure names the line that handed the task over, however that was done', async () => {
  const fail = () => JSON.parse('{');
  await assertNamesItsLine(() => spawn(fail).join());
  await assertNamesItsLine(() => scope((threads) => void threads.spawn(fail)));
  await assertNamesItsLine(() => pool.run(fail));
  await assertNamesItsLine(async () => (await pool.submit(fail)).unwrap().result);
  await assertNamesItsLine(() => pool.trySubmit(fail).unwrap().result);
  await assertNamesItsLine(() => [fail].map(pool.run, pool)[0]);
});

test('so does a failure in which nothing was thrown, also of a module’s task', async () => {
  const os = tasks('node:os');
  const closed = new Pool({ threads: 1 });
  await closed.close();
  await assertNamesItsLine(() => pool.run(os.platform, undefined, { timeout: 0 }));
  await assertNamesItsLine(() => pool.run(() => process.exit(1)));
  await assertNamesItsLine(() => closed.run(os.platform));
  await assertNamesItsLine(() => spawn(os.platform, undefined, { signal: AbortSignal.abort() }).join());
  await assertNamesItsLine(() => scope(() => {}, { timeout: 0 }));
});

test('the task of perThread() is handed over where that is called', async () => {
  const [state, line] = [perThread(() => JSON.parse('{')), thisLine()];
  const failing = new Pool({ threads: 1, state });
  assert.deepEqual(linesIn((await failing.run(() => 1)).val.cause), [line]);
  await failing.terminate();
});

test('an error that the task keeps to itself names the line too', async () => {
  const [result, line] = [await pool.run(() => new Error('kept').stack), thisLine()];
  assert.deepEqual(linesIn({ stack: result.val }), [line]);
});

test('two tasks with one text share neither name nor place', async () => {
  const first = (text) => JSON.parse(text);
  const second = (text) => JSON.parse(text);
  for (const task of [first, second, first, second]) {
    const { message, cause } = (await pool.run(task, '{')).val;
    assert.deepEqual(`${message}${cause.stack}`.match(/\b(first|second)\b/g), [task.name, task.name]);
  }
  await assertNamesItsLine(() => pool.run((text) => JSON.parse(text), '{'));
  await assertNamesItsLine(() => pool.run((text) => JSON.parse(text), '{'));
});

test('few jobs of a flood are traced, and the others name each place that they may have come from', async () => {
  const { captureStackTrace } = Error;
  let traces = 0;
  Error.captureStackTrace = (...args) => {
    traces++;
    captureStackTrace(...args);
  };
  const jobs = [];
  const line = thisLine();
  for (let i = 0; i < 2000; i++) {
    jobs.push(pool.run(() => JSON.parse('[')));
    jobs.push(pool.run(() => JSON.parse('[')));
  }
  Error.captureStackTrace = captureStackTrace;
  assert.ok(traces < jobs.length / 20, `${traces} traces`);
  for (const [i, { val }] of (await Promise.all(jobs)).entries()) assert.ok(linesIn(val).includes(line + 2 + (i % 2)));
});

test('without stack traces, tasks run all the same', async () => {
  const program = `import { spawn } from '@sluice/pool';
    Error.stackTraceLimit = 0;
    Error.prepareStackTrace = () => 'none';
    Object.freeze(Error);
    console.log((await spawn(async () => (await import('node:path')).posix.sep).join()).val);`;
  assert.equal((await runProgram(program)).stdout, '/\n');
});

test('an outer name that would mean something else in the thread is an error that names it', async () => {
  for (const name of ['__dirname', '__filename', 'module', 'exports', 'this', 'arguments']) {
    const { message, cause } = (await pool.run(fromText(`() => ${name}.length`))).val;
    assert.match(message, new RegExp(`: ${name} is not defined.*Pass "${name}".*@sluice/plugin`));
    assert.ok(cause instanceof ReferenceError);
  }
  assert.equal((await pool.run(fromText('function () { return arguments[0] }'), 5)).val, 5);
});

test('what a bundler has made of an import is explained, with the plugin', async () => {
  for (const text of ['() => __webpack_require__.e(1)', '() => __vite_ssr_import_0__.a', '() => require_ms()']) {
    assert.match((await pool.run(fromText(text))).val.message, /made of an import.*@sluice\/plugin/);
  }
});

test('istanbul’s counters do nothing, and a variable that only looks like one is still an outer one', async () => {
  const counted = '(n) => { cov_1a().f[0]++; cov_1a().b[2][1]++; cov_2b.s[3]++; return n + 1 }';
  assert.equal((await pool.run(fromText(counted), 1)).val, 2);
  assert.match((await pool.run(fromText('() => cov_xy[0]'))).val.message, /Pass "cov_xy"/);
});

test('the word import stays as it is wherever it is not the keyword', async () => {
  const task = async () => [
    "import('a')",
    /import(a)/.source,
    { import: (n) => n }.import(1),
    `import(${(await import('node:path')).posix.sep})`,
  ];
  assert.deepEqual((await pool.run(task)).val, await task());
});

test('a task finds the packages and files of the module that handed it over', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice callers-'));
  const write = (path, text) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
    return pathToFileURL(join(folder, path)).href;
  };
  const libraries = [];
  for (const name of ['a', 'b']) {
    write(`${name}/node_modules/own/index.js`, `module.exports = '${name}';`);
    write(`${name}/node_modules/uvu/index.js`, `exports.isOwn = true;`);
    write(`${name}/near.cjs`, `module.exports = 'near ${name}';`);
    write(`${name}/broken.cjs`, `throw new Error('broken');`);
    const text = `exports.imports = (pool, name) => pool.run(async (name) => (await import(name)).default, name);
      exports.has = (pool, name) => pool.run(async (name) => 'isOwn' in (await import(name)), name);
      exports.requires = (pool, name) => pool.run((name) => require(require.resolve(name)), name);
      exports.vite = (pool, name) => pool.run(async (name) => (await __vite_ssr_dynamic_import__(name)).default, name);`;
    write(`${name}/package.json`, '{}');
    libraries.push({ name, ...(await import(write(`${name}/index.cjs`, text))).default });
  }
  try {
    for (let i = 0; i < 20; i++) {
      for (const { name, imports, requires } of libraries) {
        for (const load of [imports, requires]) {
          const results = await Promise.all([load(pool, 'own'), load(pool, './near.cjs')]);
          assert.deepEqual(
            results.map((result) => result.unwrap()),
            [name, `near ${name}`],
          );
        }
      }
    }
    const [{ imports, has, requires, vite }] = libraries;
    assert.equal((await has(pool, 'uvu')).val, false);
    assert.deepEqual((await requires(pool, 'uvu')).val, { isOwn: true });
    assert.match((await requires(pool, 'tslib/package.json')).val.name, /tslib/);
    assert.equal((await imports(pool, './broken.cjs')).val.cause.message, 'broken');
    assert.equal((await imports(pool, 'nowhere')).val.cause.code, 'ERR_MODULE_NOT_FOUND');
    for (const path of [
      '/near.cjs',
      `/@fs${new URL(pathToFileURL(folder)).pathname.replace('%20', ' ')}/a/near.cjs?v=1`,
      'own',
    ]) {
      assert.match((await vite(pool, path)).val, /a$/);
    }
    assert.match((await vite(pool, '/@id/virtual')).val.message, /@sluice\/plugin\/vite/);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test.run();
