// However a thread ends, what it owned is given up and the others go on.
import assert from 'node:assert/strict';
import { Semaphore } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { channelOf, drain, upTo } from './support/forms.js';
import { infoOf, outcome, receivesWait, sendsWait, usedBytes } from './support/observe.js';
import { inProcess } from './support/program.js';
import { startThread } from './support/threads.js';

const test = suite('thread death');

const SMALL_HEAP = { resourceLimits: { maxOldGenerationSizeMb: 16, maxYoungGenerationSizeMb: 2 } };

/** Takes a clone, a permit and a handle out of a message, says so on `tx`, and ends as it is told. */
const holdAndDie = async ({ tx, inbox, gate, how }) => {
  globalThis.held = [tx.clone(), gate.tryAcquire(2).unwrap(), inbox.recvSync().unwrap()];
  tx.sendSync('holding');
  if (how === 'its event loop runs dry') return (await import('node:worker_threads')).parentPort.unref();
  if (how === 'process.exit') process.exit(3);
  if (how === 'a throw') setImmediate(() => assert.fail('uncaught'));
  if (how === 'an unhandled rejection') Promise.reject(new Error('unhandled'));
  if (how === 'running out of memory') for (;;) globalThis.held.push(Array(10_000).fill(0.5));
  if (how === 'terminate() while it blocks') inbox.recvSync();
  if (how === 'terminate() while it computes') for (;;);
  await inbox.recv();
};

const DEATHS = [
  'its event loop runs dry',
  'process.exit',
  'a throw',
  'an unhandled rejection',
  'running out of memory',
  'terminate() while it blocks',
  'terminate() while it computes',
  'terminate() while it awaits',
];

for (const how of DEATHS) {
  for (const parent of ['awaits', 'is blocked']) {
    // Elsewhere, only the parent's event loop can tell that a thread was killed.
    if (parent === 'is blocked' && process.platform !== 'linux' && /terminate|memory/.test(how)) continue;

    test(`a thread that ends by ${how} while its parent ${parent} gives up its handles and permits`, async () => {
      const [tx, rx] = channelOf(1);
      const [post, inbox] = channelOf(1);
      const [received, watcher] = channelOf(0);
      const gate = new Semaphore(2);
      post.trySend(received);
      const thread = startThread(how.includes('memory') ? SMALL_HEAP : {});
      thread.doom(holdAndDie, { tx, inbox, gate, how });
      const sync = parent === 'is blocked' ? 'Sync' : '';
      assert.equal(outcome(await rx[`recv${sync}`]()), 'holding');
      if (how.startsWith('terminate')) thread.worker.terminate();

      assert.equal(outcome(await rx[`recv${sync}`]({ timeout: 30_000 })), 'closed');
      assert.equal(outcome(await watcher[`recv${sync}`]({ timeout: 30_000 })), 'closed');
      assert.ok((await gate[`acquire${sync}`]({ permits: 2, timeout: 30_000 })).ok);
      await thread.exited;
      assert.equal(post.isClosed, true);
    });
  }
}

test('once terminate() has resolved, the handles are dropped, those of the thread’s own workers too', async () => {
  const [tx, rx] = channelOf(1);
  const thread = startThread();
  const startGrandchild = async ({ tx, url }) => {
    const { startThread } = await import(url);
    startThread().doom(({ tx }) => [tx.sendSync('started'), never().recvSync()], { tx: tx.clone() });
    await never().recv();
  };
  thread.doom(startGrandchild, { tx, url: new URL('./support/threads.js', import.meta.url).href });
  await rx.recv();
  await thread.worker.terminate();
  assert.equal(rx.isClosed, true);
});

test('where there is no /proc, a thread that is killed as it cleans up after its worker leaves nothing', async () => {
  const main = async () => {
    const [[first, begun], [last, finished]] = [bounded(0), bounded(0)];
    const child = async ({ attach }, tickets, { parentPort }) => {
      const [early, late] = tickets.map(attach);
      globalThis.held = [early, late, Array.from({ length: 100_000 }, () => late.clone())];
      parentPort.postMessage('holding');
      setInterval(() => {}, 1e6);
    };
    // The parent first uses the heap to clean up, so its record comes after its child's.
    const parent = (_, { source, tickets }, { Worker }) => {
      const worker = new Worker(source, { eval: true, workerData: tickets });
      worker.on('message', () => worker.terminate());
    };
    const sourceOf = (body) => `Object.defineProperty(process, 'platform', { value: 'darwin' });
      Promise.all([import('@sluice/channel'), import('node:worker_threads')])
        .then(([sluice, threads]) => (${body})(sluice, threads.workerData, threads))`;
    const workerData = { source: sourceOf(child), tickets: [first.detach(), last.detach()] };
    const worker = new Worker(sourceOf(parent), { eval: true, workerData, execArgv: [] });
    await begun.recv();
    await worker.terminate();
    assert.equal(finished.isClosed, true);
  };
  await inProcess(main);
});

test('a thread that is slow to end does not take the wake-ups of the one that has its place in the heap', async () => {
  const [lifeline, ended] = channelOf(0);
  const [tx, rx] = channelOf(0);
  const slow = startThread();
  const exitWhileWaiting = ({ lifeline }) => {
    const { emit } = process;
    process.emit = (event, ...args) => [emit.call(process, event, ...args), event === 'exit' && stall(Infinity)][0];
    globalThis.held = [lifeline, channelOf(0)];
    setTimeout(() => process.exit(), 20);
    return globalThis.held[1][1].recv();
  };
  slow.doom(exitWhileWaiting, { lifeline });
  await ended.recv();

  const next = startThread();
  const receiveAsleep = async ({ rx }) => {
    // Once the second call waits, the thread has been to sleep for the first.
    const results = [rx.recv(), new Promise((resolve) => setTimeout(resolve, 20)).then(() => rx.recv())];
    return outcomes(results);
  };
  const received = next.run(receiveAsleep, { rx });
  await receivesWait(tx, 2);
  await tx.sendMany([1, 2]);
  assert.deepEqual(await received, [1, 2]);
  await Promise.all([slow, next].map(({ worker }) => worker.terminate()));
});

test('what a thread has sent or passed on outlives it', async () => {
  const [tx, rx] = channelOf(1);
  const thread = startThread();
  const sendOwnChannel = ({ tx }) => {
    const [inner, outer] = unbounded({ name: 'made there' });
    const gate = new Semaphore(2);
    inner.trySend('left behind');
    tx.trySend({ inner, outer, gate, permit: gate.tryAcquire().unwrap() });
  };
  await thread.run(sendOwnChannel, { tx });
  await thread.worker.terminate();
  const { inner, outer, gate, permit } = rx.tryRecv().unwrap();
  assert.deepEqual([inner.isClosed, outer.name, outcome(outer.tryRecv())], [false, 'made there', 'left behind']);
  assert.equal(gate.available, 1);
  permit.release();
  assert.equal(gate.available, 2);
});

test('a killed thread’s waiting calls take nothing and send nothing', async () => {
  const [tx, rx] = channelOf(0);
  const [offer, offered] = channelOf(0);
  const [reply, answer] = channelOf(0);
  const thread = startThread();
  const waitOnBoth = ({ rx, offer, reply }) => [offer.send({ reply }), rx.recv(), rx.recvSync()];
  thread.doom(waitOnBoth, { rx: rx.clone(), offer: offer.clone(), reply });
  await Promise.all([receivesWait(tx, 2), sendsWait(offered)]);
  const behind = rx.recv();
  await thread.worker.terminate();
  assert.deepEqual([outcome(offered.tryRecv()), answer.isClosed], ['empty', true]);
  tx.trySend('for the living').unwrap();
  assert.equal(outcome(await behind), 'for the living');
  offer.drop();
});

for (const capacity of [0, 4, Infinity]) {
  test(`capacity ${capacity}: a thread killed while it sends leaves the channel working for the others`, async () => {
    const [tx, rx] = channelOf(capacity);
    const sendForEver = ({ tx, from }) => {
      for (let n = 0; ; n++) tx.clone().sendSync({ from, n, text: 'x'.repeat(n % 300) });
    };
    const victims = upTo(2).map((from) => {
      const thread = startThread();
      thread.doom(sendForEver, { tx: tx.clone(), from });
      return thread;
    });
    const next = [0, 0];
    const check = ({ from, n, text }) => {
      assert.deepEqual([n, text.length], [next[from]++, n % 300]);
      if (n === 200) victims[from].worker.terminate();
    };
    while (next.some((n) => n <= 200)) check(outcome(await rx.recv()));
    await Promise.all(victims.map((thread) => thread.exited));
    for (const message of rx.tryIter()) check(message);

    assert.deepEqual(infoOf(tx.name).senders, [0]);
    const sending = tx.sendMany(upTo(20));
    tx.drop();
    assert.deepEqual(await drain(rx), upTo(20));
    assert.equal(outcome(await sending), 'ok');
  });
}

test('the heap that a killed thread held comes back', async () => {
  const before = usedBytes();
  const thread = startThread();
  await thread.run(() => {
    globalThis.held = upTo(50).map((i) => {
      const [tx, rx] = channelOf(i % 2 ? i : Infinity);
      for (const n of upTo(60)) tx.send({ text: 'x'.repeat(50 * n), timer: after(1e9), gate: new Semaphore(1) });
      return [tx, rx, rx.recvSync()];
    });
  });
  assert.ok(usedBytes() > before);
  await thread.worker.terminate();
  // The collector may have dropped what earlier tests left.
  assert.ok(usedBytes() <= before, `${usedBytes() - before} bytes are lost`);
});

test('a finalizer, which Node may run in a thread that it has killed, drops nothing before the next turn', async () => {
  const main = async () => {
    let afterFinalizer;
    globalThis.FinalizationRegistry = class extends FinalizationRegistry {
      constructor(finalize) {
        super((held) => {
          finalize(held);
          afterFinalizer();
        });
      }
    };
    const { bounded } = await import('@sluice/channel');
    const rx = (() => bounded(1)[1])();
    const collecting = setInterval(globalThis.gc, 5);
    const wasClosed = await new Promise((resolve) => {
      afterFinalizer = () => resolve(rx.isClosed);
    });
    assert.equal(wasClosed, false);
    assert.equal((await rx.recv()).val.kind, 'closed');
    clearInterval(collecting);
  };
  await inProcess(main, { imports: "import assert from 'node:assert/strict';", flags: ['--expose-gc'] });
});

test.run();
