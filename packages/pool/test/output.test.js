// What tasks print, and what they leave under way. Each test is a whole process.
import assert from 'node:assert/strict';
import { spawn as spawnProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { root, runProgram, suite } from '../../../test/harness.js';

const test = suite('output and the end of a thread');
const IMPORTS = `import { Pool, scope, spawn } from '@sluice/pool'; import { unbounded } from '@sluice/channel';
  import { range } from '@sluice/pipeline';`;

function start(source, stdout = 'pipe') {
  const options = { cwd: root, stdio: ['ignore', stdout, 'pipe'], timeout: 150_000, killSignal: 'SIGKILL' };
  return spawnProcess(process.execPath, ['--input-type=module', '-e', IMPORTS + source], options);
}

async function ending(child) {
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  return { status, stderr };
}

async function run(source) {
  const result = await runProgram(IMPORTS + source);
  assert.equal(result.status, 0, result.stderr);
  return result;
}

test('writes of threads and of a main thread that blocks reach a full pipe whole', async () => {
  const child = start(`const print = (letter) => { for (let n = 0; n < 4; n++) console.log(letter.repeat(300_000)); };
    const pool = new Pool({ threads: 1 });
    const [tx, rx] = unbounded();
    const printThenDrop = ({ letter }) => { for (let n = 0; n < 4; n++) console.log(letter.repeat(300_000)); };
    await pool.ready();
    const jobs = [spawn(printThenDrop, { letter: 'a', tx: tx.clone() }).join(), pool.run(printThenDrop, { letter: 'b', tx })];
    print('m');
    console.error('full');
    rx.recvSync();
    await Promise.all(jobs);`);
  await once(child.stderr, 'data');
  const lines = (await text(child.stdout)).trimEnd().split('\n');
  assert.deepEqual(lines.map((line) => line === line[0].repeat(300_000) && line[0]).sort(), [...'aaaabbbbmmmm']);
});

test('a thread that is killed in the middle of a write holds nobody up', async () => {
  const child = start(`const thread = spawn(() => void process.stdout.write('a'.repeat(10_000_000)));
    process.once('SIGUSR2', async () => {
      await thread.terminate();
      console.error('killed');
      console.log('main');
      await spawn(() => console.log('next')).join();
    });`);
  await once(child.stdout, 'readable');
  child.kill('SIGUSR2');
  await once(child.stderr, 'data');
  assert.deepEqual(
    (await text(child.stdout))
      .replace(/a{100,}/, '')
      .split('\n')
      .sort(),
    ['', 'main', 'next'],
  );
});

test('a full disk fails the process, unless the main thread or the task listens', async () => {
  if (!existsSync('/dev/full')) return;
  const full = openSync('/dev/full', 'w');
  const listen = "process.stdout.on('error', (error) => console.error('heard', error.code));";
  const write = "process.stdout.write('x');";
  const [unheard, inMain, inTask, byConsole] = await Promise.all(
    [
      `await new Pool({ threads: 1 }).run(() => { ${write} });`,
      `${listen} await spawn(() => { ${write} }).join();`,
      `await spawn(() => { ${listen} ${write} }).join();`,
      "await spawn(() => console.log('x')).join();",
    ].map((source) => ending(start(source, full))),
  );
  closeSync(full);
  assert.equal(unheard.status, 1);
  assert.match(unheard.stderr, /ENOSPC/);
  for (const result of [inMain, inTask]) assert.deepEqual(result, { status: 0, stderr: 'heard ENOSPC\n' });
  assert.deepEqual(byConsole, { status: 0, stderr: '' });
});

test('an endless printer ends with its reader', async () => {
  const child = start('await range(1e15).map((n) => console.log(n)).drain();');
  await once(child.stdout, 'data');
  child.stdout.destroy();
  const { status, stderr } = await ending(child);
  assert.equal(status, 1);
  assert.match(stderr, /EPIPE|ECONNRESET/);
});

test('a patched write has the output of a task before its result, also of warm and nested threads', async () => {
  const { stdout, stderr } = await run(`const pool = new Pool({ threads: 1 });
    await pool.run(() => console.log('before'));
    const seen = [];
    process.stdout.write = process.stderr.write = (chunk) => seen.push(String(chunk).trim());
    await pool.run(() => console.log('job'));
    seen.push('result');
    await spawn(() => void process.stderr.write(Buffer.from('spawned'))).join();
    await range(1).map(() => console.log('item')).drain();
    await pool.run(async () => void (await (await import('@sluice/pool')).spawn(() => console.log('nested')).join()));
    const [tx, rx] = unbounded();
    const stuck = spawn((tx) => { console.log('killed'); for (tx.trySend(0); ; ); }, tx);
    rx.recvSync();
    await stuck.terminate();
    delete process.stdout.write;
    await pool.run(() => console.log('after'));
    console.log(seen.join());`);
  assert.deepEqual([stdout, stderr], ['before\nafter\njob,result,spawned,item,nested,killed\n', '']);
});

test("a worker's captured stdout has the output of its tasks", async () => {
  const { stdout } =
    await run(`import { Worker } from 'node:worker_threads'; import { text } from 'node:stream/consumers';
    const source = "import('@sluice/pool').then(({ spawn }) => spawn(() => console.log('inner')).join())";
    console.log(JSON.stringify(await text(new Worker(source, { eval: true, stdout: true }).stdout)));`);
  assert.equal(stdout, '"inner\\n"\n');
});

test('file operations finish at a join, a close, an idle timeout and the end of the process', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-'));
  const names = ['join', 'close', 'idle', 'open', 'run'];
  const { stdout, stderr } = await run(`
    const path = (name) => ${JSON.stringify(folder)} + '/' + name;
    const log = async (path) => {
      const fs = await import('node:fs');
      const write = (n) => n < 5 && fs.appendFile(path, 'x', () => write(n + 1));
      write(0);
      setInterval(() => {}, 1);
    };
    const options = { threads: 1, grace: 100_000 };
    const pools = [options, { ...options, minThreads: 0, idleTimeout: 0 }, options, options].map((o) => new Pool(o));
    await spawn(log, path('join'), { grace: 100_000 }).join();
    await pools[0].run(log, path('close'));
    await pools[0].close();
    await pools[1].run(log, path('idle'));
    const { from } = await import('@sluice/pipeline');
    await Promise.all([pools[2].run(log, path('open')), from([path('run')]).map(log).with({ pool: pools[3] }).drain()]);
    process.on('beforeExit', () => console.log('once'));`);
  const written = names.map((name) => readFileSync(join(folder, name), 'utf8'));
  rmSync(folder, { recursive: true });
  assert.deepEqual([written, stdout, stderr], [names.map(() => 'xxxxx'), 'once\n', '']);
});

test('file operations that outlast the grace are cut off with a warning, and last rejections are heard', async () => {
  const { stdout, stderr } = await run(`const endless = async () => {
      const fs = await import('node:fs');
      const again = () => fs.stat('.', again);
      again();
    };
    const reject = (message) => void Promise.reject(new Error(message));
    const [closed, open] = [new Pool({ threads: 1 }), new Pool({ threads: 1, grace: 100_000 })];
    const results = await Promise.all([spawn(endless, undefined, { grace: 5 }).join(), spawn(reject, 'at join').join()]);
    await closed.run(reject, 'at close');
    await closed.close();
    await open.run(reject, 'at exit');
    console.log(results.every(({ ok }) => ok));`);
  assert.equal(stdout, 'true\n');
  for (const words of [/file operations under way.*grace/, /at join/, /at close/, /at exit/])
    assert.match(stderr, words);
});

test("tasks see the program's arguments, and runs its time zone", async () => {
  const script = join(root, 'packages/pool/test/fixtures/arguments.js');
  const child = spawnProcess(process.execPath, [script, 'a', '--b']);
  assert.deepEqual(JSON.parse(await text(child.stdout)), [['a', '--b'], ['a', '--b'], 0, 9]);
});

test('fake timers stop nothing, whether they come before the import or after', async () => {
  const body = `const { Pool, spawn } = await import('@sluice/pool');
    LATE;
    const pool = new Pool({ threads: 1, grace: 1 });
    const late = await pool.run(() => { for (;;); }, undefined, { runTimeout: 5 });
    let sum = 0;
    for (let n = 0; n < 500; n++) sum += (await pool.run((n) => n, 1)).val;
    await pool.close();
    console.log(late.val.kind, sum, (await spawn(() => 1).join()).val);`;
  const fake = "(await import('node:test')).mock.timers.enable();";
  for (const { stdout } of await Promise.all(
    [fake + body.replace('LATE', ''), body.replace('LATE', fake)].map((source) => runProgram(source)),
  )) {
    assert.equal(stdout, 'timeout 500 1\n');
  }
});

test.run();
