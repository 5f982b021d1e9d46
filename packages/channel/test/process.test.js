// The package in a process: when that may end, where no heap can exist, and beside a second copy of itself.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { after, attach, bounded, never, Semaphore, tick } from '@sluice/channel';
import { root, runProgram, suite } from '../../../test/harness.js';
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
  test('under ulimit -v, the error names the remedy, and the remedy works', () => {
    const limited = (...flags) => {
      const args = ['-c', 'ulimit -v 6000000 && exec "$@"', 'sh', process.execPath, ...flags];
      return spawnSync('sh', [...args, '--input-type=module', '-e', TRY_A_CHANNEL], { cwd: root, encoding: 'utf8' });
    };
    const { stdout, stderr } = limited();
    assert.match(stdout, /^(ERR_SLUICE_RUNTIME .*--disable-wasm-trap-handler|true)/, stderr);
    assert.equal(limited('--disable-wasm-trap-handler').stdout, 'true\n');
  });
}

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
