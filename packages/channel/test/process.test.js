// The package in a process: when that may end, where no heap can exist, and beside a second copy of itself.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { after, attach, bounded, never, Semaphore, tick } from '@sluice/channel';
import { buildSync } from 'esbuild';
import { root, runNode, runProgram, suite } from '../../../test/harness.js';
import { channelOf } from './support/forms.js';
import { infoOf, outcome } from './support/observe.js';
import { inProcess } from './support/program.js';

const test = suite('process');

test('the process stays while any call waits, though nothing else holds it', async () => {
  const main = async () => {
    const soon = (act) => setTimeout(act, 5).unref();
    const [tx, rx] = bounded(0);
    soon(() => tx.trySend('received'));
    assert.equal(outcome(await rx.recv()), 'received');
    soon(() => rx.tryRecv());
    assert.equal(outcome(await tx.send(1)), 'ok');
    const gate = new Semaphore(1);
    const permit = gate.tryAcquire().unwrap();
    soon(() => permit.release());
    await gate.acquire();
    await after(5).recv();
    await never().recv({ signal: AbortSignal.timeout(5) });
    const source = `import('@sluice/channel').then(({ attach }) =>
      attach(require('node:worker_threads').workerData).sendSync('from a worker'))`;
    new Worker(source, { eval: true, workerData: tx.detach(), execArgv: [] }).unref();
    for await (const message of rx) console.log(message);
  };
  assert.equal((await inProcess(main)).stdout, 'from a worker\n');
});

test('the process leaves once nobody waits, whatever handles, signals and timers remain', async () => {
  const main = async () => {
    const [tx, rx] = bounded(0);
    const [stop, shutdown] = bounded(0);
    const ticker = tick(1);
    globalThis.kept = [tx, rx, stop, ticker, tx.signal, shutdown.signal, after(1e9), tx.clone().detach()];
    rx.signal.addEventListener('abort', assert.fail);
    const controller = new AbortController();
    const waits = [
      rx.recv({ timeout: 1e9, signal: shutdown }),
      rx.recv({ timeout: 1 }),
      rx.recv({ signal: controller.signal }),
      after(1e9).recv({ signal: controller.signal }),
      ticker.recv(),
    ];
    await waits[1];
    tx.trySend(1);
    controller.abort();
    await Promise.all(waits);
  };
  assert.equal((await inProcess(main, { env: { SLUICE_STALL_MS: '1000000' } })).stderr, '');
});

const TRY_A_CHANNEL = `const { bounded } = await import('@sluice/channel');
  try { console.log(bounded(1)[0].trySend(1).ok) } catch ({ code, message }) { console.log(code, message) }`;

test('under --jitless, the error names the remedy', async () => {
  const { stdout, stderr } = await runProgram(TRY_A_CHANNEL, { flags: ['--jitless'] });
  // Newer engines can interpret WebAssembly.
  assert.match(stdout, /^(ERR_SLUICE_RUNTIME .*--jitless|true)/, stderr);
});

if (process.platform === 'linux') {
  const limited = (megabytes, source, ...flags) => {
    const args = ['-c', `ulimit -v ${megabytes * 1024} && exec "$@"`, 'sh', process.execPath, ...flags];
    return spawnSync('sh', [...args, '--input-type=module', '-e', source], { cwd: root, encoding: 'utf8' });
  };

  test('under ulimit -v, the error names the remedy, and the remedy works', () => {
    const { stdout, stderr } = limited(6000, TRY_A_CHANNEL);
    assert.match(stdout, /^(ERR_SLUICE_RUNTIME .*--disable-wasm-trap-handler|true)/, stderr);
    assert.equal(limited(6000, TRY_A_CHANNEL, '--disable-wasm-trap-handler').stdout, 'true\n');
  });

  test('under ulimit -v, the heap leaves room for threads, and one that would not fit is refused', () => {
    const source = `import { bounded } from '@sluice/channel';
      import { spawn } from '@sluice/pool';
      const [stop, shutdown] = bounded(0);
      const threads = [];
      try {
        for (;;) {
          const [started, start] = bounded(0);
          const wait = ({ started, shutdown }) => started.sendSync(0).ok && shutdown.recvSync().err;
          threads.push(spawn(wait, { started, shutdown: shutdown.clone() }));
          (await start.recv()).unwrap();
        }
      } catch ({ code, message }) {
        console.log(threads.length > 0, code, message);
      }
      stop.drop();
      for (const thread of threads) (await thread.join()).unwrap();`;
    const { status, stdout, stderr } = limited(3000, source, '--disable-wasm-trap-handler');
    assert.match(stdout, /^true ERR_SLUICE_RUNTIME .*address space.*ulimit -v/, stdout + stderr);
    assert.equal(status, 0, stderr);
  });
}

test('where the engine grants less than 2 GiB the heap is smaller, unless its size was chosen', async () => {
  const source = `const { unbounded } = await import('@sluice/channel');
    try {
      const [tx, rx] = unbounded();
      for (const bytes = new Uint8Array(2 ** 20); ; ) tx.trySend(bytes);
    } catch ({ code, message }) { console.log(code, message) }`;
  // As a phone's browser does. V8 would quietly reserve less.
  const refusing = `WebAssembly.Memory = new Proxy(WebAssembly.Memory, { construct(Memory, [limits]) {
      if (limits.maximum > 100 * 16) throw new RangeError('Out of memory');
      return new Memory(limits);
    } });`;
  const [smaller, chosen] = await Promise.all(
    [undefined, '200'].map((SLUICE_HEAP_MB) => runProgram(refusing + source, { env: { SLUICE_HEAP_MB } })),
  );
  assert.match(smaller.stdout, /^ERR_SLUICE_LIMIT The shared heap of 64 MiB is full/, smaller.stderr);
  assert.match(chosen.stdout, /^ERR_SLUICE_RUNTIME .*SLUICE_HEAP_MB/, chosen.stderr);
});

test('under --permission a killed thread is reaped, whether or not it inherits the restrictions', async () => {
  const source = `import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    import { bounded } from '@sluice/channel';
    const code = \`Promise.all([import('@sluice/channel'), import('node:worker_threads')]).then(([{ attach }, thread]) => {
      globalThis.tx = attach(thread.workerData);
      thread.parentPort.postMessage('attached');
      for (;;);
    })\`;
    for (const execArgv of [undefined, []]) {
      const [tx, rx] = bounded(0);
      const worker = new Worker(code, { eval: true, workerData: tx.detach(), execArgv });
      await once(worker, 'message');
      await worker.terminate();
      console.log(rx.isClosed);
    }`;
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const { stdout, stderr } = await runProgram(source, { flags: [flag, '--allow-worker', `--allow-fs-read=${root}*`] });
  assert.equal(stdout, 'true\ntrue\n', stderr);
});

test('in a startup snapshot, the error names the remedy, and the remedy works', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-snapshot-'));
  const [script, blob] = ['main.cjs', 'snapshot.blob'].map((name) => join(folder, name));
  const use = `try { console.log(require('@sluice/channel').bounded(1)[0].trySend(1).ok) }
    catch ({ code, message }) { console.log(code, message) }`;
  const snapshot = (contents) => {
    buildSync({ stdin: { contents, resolveDir: root }, bundle: true, platform: 'node', outfile: script });
    return runNode(['--snapshot-blob', blob, '--build-snapshot', script]);
  };
  try {
    // There Node 20 gives errors no stack, and ts-results cannot be loaded without.
    const early = await snapshot(`Error.stackTraceLimit ??= 10; ${use}`);
    assert.match(early.stdout, /^ERR_SLUICE_RUNTIME .*startup snapshot.*setDeserializeMainFunction/, early.stderr);
    await snapshot(`require('node:v8').startupSnapshot.setDeserializeMainFunction(() => { ${use} })`);
    const late = await runNode(['--snapshot-blob', blob]);
    assert.equal(late.stdout, 'true\n', late.stderr);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

/** Imports a second copy of the package, as a second `node_modules` would hold it, with `edit` applied to its code. */
async function importCopy(edit = (code) => code) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-copy-'));
  try {
    for (const part of ['dist', 'package.json']) {
      cpSync(join(root, 'packages/channel', part), join(folder, part), { recursive: true });
    }
    for (const file of readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('.js'))) {
      writeFileSync(join(folder, file), edit(readFileSync(join(folder, file), 'utf8')));
    }
    symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
    return await import(pathToFileURL(join(folder, 'dist/index.entry.js')));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

test('two copies of the package in one thread are one', async () => {
  const copy = await importCopy();
  const [tx, rx] = channelOf(1);
  const [reply, answer] = copy.bounded(0, { name: 'theirs' });
  assert.deepEqual(infoOf('theirs').senders, [0]);
  copy.attach(tx.detach()).trySend({ reply }).unwrap();
  const receiving = answer.recv();
  await rx.tryRecv().unwrap().reply.send('across copies');
  assert.equal(outcome(await receiving), 'across copies');
});

test('a copy with another layout of the heap says so', async () => {
  const [tx, rx] = channelOf(1);
  const ticket = tx.detach();
  const copy = await importCopy((code) => code.replace(/(LAYOUT_VERSION = )/, '$11000 + '));
  assert.throws(() => copy.attach(ticket), { code: 'ERR_SLUICE_RUNTIME', message: /version/ });
  assert.throws(() => copy.bounded(1), { code: 'ERR_SLUICE_RUNTIME', message: /version/ });
  assert.deepEqual([outcome(attach(ticket).trySend(1)), outcome(rx.tryRecv())], ['ok', 1]);
});

test.run();
