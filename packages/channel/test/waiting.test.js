// Timeouts, deadlines and signals, in every call of this package that waits.
import assert from 'node:assert/strict';
import { ChannelError, Err, Ok, Semaphore } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { channelOf, upTo } from './support/forms.js';
import { isPending, outcome, outcomes, receivesWait, stall } from './support/observe.js';
import { inThread } from './support/threads.js';
import { waitSuite } from './support/wait-suite.js';

const test = suite('waiting');

for (const method of ['send', 'sendSync', 'sendMany', 'sendManySync']) {
  waitSuite(test, method, method.endsWith('Sync'), () => {
    const [tx, rx] = channelOf(1);
    tx.trySend('in the way');
    return {
      call: (wait) => tx[method](['message'], wait),
      allow: () => rx.tryRecv(),
      happened: () => rx.length === 1,
    };
  });
}

for (const method of ['recv', 'recvSync', 'recvMany', 'recvManySync']) {
  waitSuite(test, method, method.endsWith('Sync'), () => {
    const [tx, rx] = channelOf(1);
    return {
      call: (wait) => (method.includes('Many') ? rx[method](5, wait) : rx[method](wait)),
      allow: () => tx.trySend('message'),
      happened: () => rx.length === 0,
    };
  });
}

for (const method of ['acquire', 'acquireSync']) {
  waitSuite(test, method, method.endsWith('Sync'), () => {
    const gate = new Semaphore(1);
    const permit = gate.tryAcquire().unwrap();
    return {
      call: (wait) => gate[method](wait),
      allow: () => permit.release(),
      happened: () => gate.available === 0,
    };
  });
}

waitSuite(test, 'run', false, () => {
  const gate = new Semaphore(1);
  const permit = gate.tryAcquire().unwrap();
  let ran = false;
  const work = () => {
    ran = true;
  };
  return { call: (wait) => gate.run(work, wait), allow: () => permit.release(), happened: () => ran };
});

test('results are ts-results’ own, and their errors are shared and frozen', async () => {
  const { default: tsResults } = await import('ts-results');
  assert.deepEqual([Ok, Err], [tsResults.Ok, tsResults.Err]);
  const failures = async () => {
    const [tx, rx] = channelOf(0);
    const results = [tx.trySend(1), rx.tryRecv(), rx.recvSync({ timeout: 0 })];
    results.push(await rx.recv({ signal: AbortSignal.abort() }));
    tx.drop();
    return [...results, rx.tryRecv()];
  };
  const [first, second] = [await failures(), await failures()];
  assert.deepEqual(first.map(outcome), ['full', 'empty', 'timeout', 'aborted', 'closed']);
  for (const [i, result] of first.entries()) {
    assert.ok(result instanceof Err && result.val instanceof ChannelError && result.val instanceof Error);
    assert.ok(Object.isFrozen(result.val));
    assert.equal(result.val, second[i].val);
    assert.throws(() => result.unwrap());
  }
  const [tx, rx] = channelOf(1);
  assert.ok(tx.trySend(1) instanceof Ok && rx.tryRecv() instanceof Ok);
});

test('a blocking call waits out the largest timeouts too', async () => {
  for (const timeout of [2 ** 31, 2 ** 32 + 1, Number.MAX_VALUE, Infinity]) {
    const [tx, rx] = channelOf(0);
    const receiving = inThread(({ rx, timeout }) => outcome(rx.recvSync({ timeout })), { rx, timeout });
    await receivesWait(tx);
    stall(3);
    tx.trySend('in time');
    assert.equal(await receiving, 'in time');
  }
});

test('setting the wall clock does not move a wait', async () => {
  const [tx, rx] = channelOf(0);
  const wallClock = Date.now;
  try {
    const start = performance.now();
    const waits = [rx.recv({ timeout: 20 }), rx.recv({ timeout: 2 })];
    Date.now = () => wallClock() + 1e9;
    await waits[1];
    Date.now = () => wallClock() - 1e9;
    assert.deepEqual(await outcomes(waits), ['timeout', 'timeout']);
    assert.ok(performance.now() - start >= 20);
  } finally {
    Date.now = wallClock;
    tx.drop();
  }
});

test('one signal cancels any number of waits', async () => {
  const [tx, rx] = channelOf(0);
  const [stop, shutdown] = channelOf(0);
  const controller = new AbortController();
  const waits = upTo(200).map((i) => rx.recv({ signal: i % 2 ? shutdown : controller.signal }));
  await receivesWait(rx, 200);
  stop.close();
  controller.abort();
  assert.deepEqual(new Set(await outcomes(waits)), new Set(['aborted']));
  assert.equal(outcome(tx.trySend(1)), 'full');
});

test('a thread may block while async calls of its own wait, and they settle afterwards', async () => {
  const [tx, rx] = channelOf(0);
  const [done, finished] = channelOf(0);
  const receives = upTo(3).map(() => rx.recv());
  assert.ok(await isPending(receives[0]));
  const sending = inThread(({ tx }) => outcome(tx.sendManySync([0, 1, 2])), { tx, done });
  assert.equal(outcome(finished.recvSync()), 'closed');
  assert.deepEqual(await outcomes(receives), [0, 1, 2]);
  assert.equal(await sending, 'ok');
});

test('a loop of awaits that are always ready lets timers run', async () => {
  const [tx, rx] = channelOf(1);
  const gate = new Semaphore(1);
  const [, closed] = channelOf(0);
  closed.close();
  const loops = [
    async () => [await tx.send(1), rx.tryRecv()],
    async () => [tx.trySend(1), await rx.recv()],
    async () => [await tx.sendMany([1]), rx.tryRecv()],
    async () => [tx.trySend(1), await rx.recvMany(1)],
    async () => [tx.trySend(1), await rx[Symbol.asyncIterator]().next()],
    async () => (await gate.acquire()).unwrap().release(),
    () => closed.recv(),
    () => rx.recv({ timeout: 0 }),
    () => Promise.all([rx.recv(), tx.send(1)]),
  ];
  for (const step of loops) {
    let fired = false;
    setTimeout(() => {
      fired = true;
    }, 1);
    for (let steps = 0; !fired; steps++) {
      assert.ok(steps < 2e6, `starved by ${step}`);
      await step();
    }
  }
});

test.run();
