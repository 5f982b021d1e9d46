// The races by which other channel libraries have lost messages and wake-ups.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { unbounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { ascending, CAPACITIES, channelOf, drain, FORMS, upTo } from './support/forms.js';
import { outcome, outcomes, receivesWait, sendsWait, stall } from './support/observe.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('races');

test('every send that returned Ok is received before closed, when the sender sends and drops', async () => {
  const [post, inbox] = unbounded();
  const sendAndDrop = ({ inbox }) => {
    for (const tx of inbox) {
      tx.trySend('last words').unwrap();
      tx.drop();
    }
  };
  const sender = inThread(sendAndDrop, { inbox });
  for (let round = 0; round < 3000; round++) {
    const [tx, rx] = channelOf(CAPACITIES[1 + (round % 3)]);
    post.trySend(tx);
    let result = rx.tryRecv();
    for (let tries = 0; tries < 2000 && outcome(result) === 'empty'; tries++) result = rx.tryRecv();
    assert.equal(outcome(outcome(result) === 'empty' ? rx.recvSync() : result), 'last words');
    rx.drop();
  }
  post.drop();
  await sender;
});

test('every send that returned Ok is received before closed, when the receiver closes', async () => {
  const [post, inbox] = unbounded();
  const countSends = ({ inbox }) =>
    Array.from(inbox, (tx) => {
      let sent = 0;
      while (sent < 2000 && tx.sendSync(sent).ok) sent++;
      tx.drop();
      return sent;
    });
  const sender = inThread(countSends, { inbox });
  const received = upTo(400).map((round) => {
    const [tx, rx] = channelOf(CAPACITIES[round % 4]);
    post.trySend(tx);
    rx.recvSync().unwrap();
    rx.close();
    return 1 + [...rx].length;
  });
  post.drop();
  assert.deepEqual(received, await sender);
});

for (const capacity of CAPACITIES) {
  test(`capacity ${capacity}: under timeouts and aborts on both sides, the Result is the truth`, async () => {
    const [tx, rx] = channelOf(capacity);
    const impatiently = async ({ handle, method, from }) => {
      const done = [];
      for (let n = from; method === 'recv' || n < from + 400; n++) {
        const controller = new AbortController();
        const wait = n % 3 ? { timeout: (n % 7) / 50 } : { signal: controller.signal };
        const call = handle[n % 3 === 1 ? `${method}Sync` : method](...(method === 'send' ? [n, wait] : [wait]));
        if (n % 2) await null;
        controller.abort();
        const result = await call;
        if (result.ok) done.push(result.val ?? n);
        else if (result.val.kind === 'closed') break;
      }
      return done;
    };
    const senders = [0, 1000].map((from) => inThread(impatiently, { handle: tx.clone(), method: 'send', from }));
    const receivers = [0, 1].map((from) => inThread(impatiently, { handle: rx.clone(), method: 'recv', from }));
    await tx.send(-1);
    tx.drop();
    const [sent, received] = await Promise.all([senders, receivers].map((side) => Promise.all(side)));
    assert.deepEqual(ascending(received.flat()), ascending([-1, ...sent.flat()]));
    rx.drop();
  });

  test(`capacity ${capacity}: a receiver that leaves as it is woken passes the wake-up on`, async () => {
    const [tx, rx] = channelOf(capacity);
    const patient = inThread(({ rx }) => [...rx].length, { rx: rx.clone() });
    let taken = 0;
    for (let round = 0; round < 30; round++) {
      await receivesWait(rx, 1);
      const controller = new AbortController();
      const handle = rx.clone();
      const leaving = handle.recv({ signal: controller.signal, timeout: round % 3 ? undefined : 0.5 });
      // The patient one is served first, and queues again behind the one that leaves.
      tx.sendSync(1).unwrap();
      stall(1);
      tx.sendSync(2).unwrap();
      if (round % 3 === 1) controller.abort();
      if (round % 3 === 2) handle.drop();
      if ((await leaving).ok) taken++;
      handle.drop();
      for (const deadline = Date.now() + 30_000; rx.length > 0; stall(1)) assert.ok(Date.now() < deadline, 'it sleeps');
    }
    tx.drop();
    assert.equal(taken + (await patient), 60);
  });

  test(`capacity ${capacity}: waiting receivers are served in turn, whatever their thread and form`, async () => {
    const [tx, rx] = channelOf(capacity);
    const receiveOne = async ({ rx, form }) => outcome(await FORMS[form].recv(rx));
    const waiting = [];
    for (const form of ['blocking', 'here', 'async', 'here', 'blocking']) {
      waiting.push(form === 'here' ? rx.recv().then(outcome) : inThread(receiveOne, { rx: rx.clone(), form }));
      await receivesWait(rx, waiting.length);
    }
    for (const [n, receiving] of waiting.entries()) {
      tx.trySend(n).unwrap();
      assert.equal(await receiving, n);
    }
  });
}

for (const capacity of [0, 1]) {
  test(`capacity ${capacity}: waiting senders are served in turn, and a newcomer does not starve them`, async () => {
    const [tx, rx] = channelOf(capacity);
    if (capacity) tx.trySend(-1);
    const sends = [];
    for (const n of upTo(4)) {
      sends.push(n % 2 ? tx.send(n) : inThread(({ tx, n }) => void tx.sendSync(n), { tx: tx.clone(), n }));
      await sendsWait(rx, n + 1);
    }
    const received = upTo(capacity + 4).map(() => {
      const value = rx.recvSync().unwrap();
      tx.trySend('newcomer');
      return value;
    });
    assert.deepEqual(received.slice(capacity), upTo(4));
    await Promise.all(sends);
  });

  test(`capacity ${capacity}: a cancelled send in the middle of the queue is skipped`, async () => {
    const [tx, rx] = channelOf(capacity);
    const controller = new AbortController();
    const sends = upTo(5).map((n) => tx.send(n, n % 2 ? { signal: controller.signal } : {}));
    controller.abort();
    tx.drop();
    assert.deepEqual(await drain(rx), [0, 2, 4]);
    assert.deepEqual(await outcomes(sends), ['ok', 'aborted', 'ok', 'aborted', 'ok']);
  });
}

test('a receiver that is killed as it is woken passes the wake-up on, or takes only that message', async () => {
  const [tx, rx] = channelOf(7);
  const thread = startThread();
  thread.doom(({ rx }) => [rx.recv(), never().recvSync()], { rx: rx.clone() });
  await receivesWait(rx, 1);
  const behind = [rx.recv(), rx.recv()];
  await receivesWait(rx, 3);
  tx.sendManySync([0, 1]);
  await thread.worker.terminate();
  await Promise.race(behind);
  assert.equal(rx.length, 0);
  tx.drop();
  assert.ok((await outcomes(behind)).includes(1));
});

// This comes last, since it pins the process.
test('on one core, try calls never report full or empty because of a thread that was paused', async () => {
  if (process.platform === 'linux') {
    const [, core] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'));
    execFileSync('taskset', ['-acp', core, `${process.pid}`]);
  }
  // Each thread puts one message in before it takes one out, so there is always room, and always a message.
  const [tx, rx] = channelOf(4);
  const putAndTake = ({ tx, rx }) => {
    for (let n = 0; n < 150_000; n++) {
      tx.trySend(n % 8 ? n : 'x'.repeat(100)).unwrap();
      rx.tryRecv().unwrap();
    }
  };
  await Promise.all(upTo(4).map(() => inThread(putAndTake, { tx: tx.clone(), rx: rx.clone() })));
  assert.equal(rx.length, 0);
});

test.run();
