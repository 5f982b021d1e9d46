// Finding a hang: inspect(), the stall report, and the collector's safety net.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bounded, inspect, Semaphore, unbounded } from '@sluice/channel';
import { runNode, suite } from '../../../test/harness.js';
import { ascending, collectableChannelOf } from './support/forms.js';
import { infoOf, outcome, receivesWait, sendsWait, until } from './support/observe.js';
import { inProcess } from './support/program.js';
import { inThread } from './support/threads.js';

const test = suite('diagnostics');

test('inspect shows who holds what and who waits, the same from every thread', async () => {
  const [tx, rx] = bounded(1, { name: 'jobs' });
  const spare = tx.clone();
  tx.trySend('queued');
  const here = tx.send('from here');
  const there = inThread(({ tx }) => outcome(tx.sendSync('from there')), { tx: tx.clone() });
  await sendsWait(rx, 2);
  const info = infoOf('jobs');
  assert.deepEqual(await inThread(() => infoOf('jobs')), info);
  assert.deepEqual(
    { ...info, senders: ascending(info.senders), waitingToSend: ascending(info.waitingToSend) },
    {
      name: 'jobs',
      capacity: 1,
      length: 1,
      isClosed: false,
      senders: [0, 0, there.id],
      receivers: [0],
      waitingToSend: [0, there.id],
      waitingToReceive: [],
    },
  );
  spare.close();
  await Promise.all([here, there]);
  assert.deepEqual([infoOf('jobs').isClosed, infoOf('jobs').waitingToSend], [true, []]);
  for (const handle of [tx, spare, rx]) handle.drop();
  assert.equal(infoOf('jobs'), undefined);
});

test('inspect shows waiting receivers, unnamed channels and the size of the heap', async () => {
  const [tx, rx] = unbounded();
  const receiving = inThread(({ rx }) => rx.recvSync().ok, { rx });
  await until(() => infoOf(undefined).waitingToReceive.length === 1);
  const { capacity, receivers, waitingToReceive } = infoOf(undefined);
  assert.deepEqual([capacity, receivers, waitingToReceive], [Infinity, [receiving.id], [receiving.id]]);
  const { usedBytes, reservedBytes } = inspect().heap;
  assert.ok(usedBytes > 0 && reservedBytes >= usedBytes);
  tx.drop();
  await receiving;
});

test('a long wait, which is searched for a deadlock, leaves usedBytes as it was', () =>
  inProcess(async () => {
    const before = inspect().heap.usedBytes;
    const [tx, rx] = bounded(0);
    const dropLate = `import('@sluice/channel').then(({ attach }) => {
      const tx = attach(require('node:worker_threads').workerData);
      setTimeout(() => tx.drop(), 1500);
    })`;
    // Unreferenced, so that nothing but the receive keeps this thread alive, and it counts as idle.
    new Worker(dropLate, { eval: true, execArgv: [], workerData: tx.detach() }).unref();
    assert.equal((await rx.recv()).val.kind, 'closed');
    rx.drop();
    // The other thread may not have finished dropping its end.
    await until(() => inspect().channels.length === 0);
    assert.equal(inspect().heap.usedBytes, before);
  }));

const HANGS = fileURLToPath(new URL('./support/forgotten-clone.js', import.meta.url));
const lineOf = (comment) =>
  readFileSync(HANGS, 'utf8')
    .split('\n')
    .findIndex((line) => line.endsWith(comment)) + 1;

for (const form of ['recv', 'recvSync']) {
  test(`the stall report of ${form} names the lines that made the forgotten clones, once`, async () => {
    const { status, stdout, stderr } = await runNode([HANGS, form], { env: { SLUICE_STALL_MS: '20' } });
    assert.deepEqual([status, stdout], [0, ''], stderr);
    const reports = stderr.split('the hang begins\n')[1];
    const mentions = (comment) => reports.split(`forgotten-clone.js:${lineOf(comment)}:`).length - 1;
    assert.match(reports, /results/);
    assert.deepEqual(['// forgotten here', '// forgotten there', '// dropped'].map(mentions), [1, 1, 0], reports);
  });
}

test('a wait that ends in time, or without SLUICE_STALL_MS, reports nothing', async () => {
  const main = () => {
    const [tx, rx] = bounded(0);
    return rx.recv({ timeout: 30 }).then(() => tx.drop());
  };
  for (const SLUICE_STALL_MS of [undefined, '40000']) {
    assert.equal((await inProcess(main, { env: { SLUICE_STALL_MS } })).stderr, '');
  }
});

/** Collects garbage until `condition` holds. Resolves to the warnings of that time. */
async function collectUntil(condition) {
  const warnings = [];
  const listeners = process.rawListeners('warning');
  process.removeAllListeners('warning').on('warning', ({ message }) => warnings.push(message));
  await until(() => globalThis.gc() ?? condition());
  await new Promise(setImmediate);
  process.removeAllListeners('warning');
  for (const listener of listeners) process.on('warning', listener);
  return warnings.join('\n');
}

test('the collector drops a lost Sender, with a warning if anyone was waiting', async () => {
  const ends = collectableChannelOf(0);
  const rx = ends.pop();
  const receiving = inThread(({ rx }) => outcome(rx.recvSync()), { rx: rx.clone() });
  await receivesWait(rx);
  ends.pop();
  assert.match(await collectUntil(() => rx.isClosed), new RegExp(`${rx.name}[^]*drop`));
  assert.equal(await receiving, 'closed');
});

test('the collector drops a lost Receiver and a lost permit, silently if nobody was waiting', async () => {
  const [tx] = collectableChannelOf(1);
  const gate = new Semaphore(1);
  assert.ok(gate.tryAcquire().ok);
  assert.doesNotMatch(await collectUntil(() => tx.isClosed && gate.available === 1), new RegExp(tx.name));
});

test('the collector leaves alone a handle that has moved, and one whose call waits', async () => {
  const [post, inbox] = collectableChannelOf(1);
  const loseBoth = ([tx, rx]) => {
    post.trySend(tx);
    return rx.recv();
  };
  const receiving = loseBoth(collectableChannelOf(0));
  const [canary] = collectableChannelOf(0);
  await collectUntil(() => canary.isClosed);
  inbox.tryRecv().unwrap().trySend('still open').unwrap();
  assert.equal(outcome(await receiving), 'still open');
});

test('the collector tells a new handle from those that were dropped before it', async () => {
  for (const count of [1, 3000]) {
    const dropMany = () => {
      const ends = Array.from({ length: count }, () => collectableChannelOf(1)).flat();
      for (const end of ends) end.drop();
      return ends;
    };
    const remembered = dropMany();
    const widowed = Array.from({ length: count }, () => collectableChannelOf(1)[0]);
    dropMany();
    const kept = Array.from({ length: count }, () => collectableChannelOf(1));
    dropMany();
    await collectUntil(() => widowed.every((tx) => tx.isClosed));
    assert.ok(kept.every(([tx, rx], k) => tx.trySend(k).ok && rx.tryRecv().val === k));
    for (const end of [...remembered, ...widowed, ...kept.flat()]) end.drop();
  }
});

test.run();
