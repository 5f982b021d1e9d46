// Cloning, dropping and closing, and how handles move inside messages.
import assert from 'node:assert/strict';
import { attach, bounded, Handle, Ok, Receiver, Sender, unbounded } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, drain, upTo } from './support/forms.js';
import { infoOf, isPending, mistake, outcome, outcomes, sendsWait } from './support/observe.js';
import { inThread } from './support/threads.js';

const test = suite('handles');

/** Every use of a handle that is gone throws, or rejects if the call is async. */
async function assertGone(handle, code) {
  const expected = mistake(code);
  const [sync, async] =
    handle instanceof Sender
      ? [
          [() => handle.trySend(1), () => handle.sendSync(1), () => handle.sendManySync([1])],
          [() => handle.send(1), () => handle.sendMany([1])],
        ]
      : [
          [() => handle.tryRecv(), () => handle.recvSync(), () => handle.recvManySync(1), () => [...handle]],
          [() => handle.recv(), () => handle.recvMany(1), async () => handle[Symbol.asyncIterator]().next()],
        ];
  for (const use of [...sync, () => handle.clone(), () => handle.close(), () => handle.detach()]) {
    assert.throws(use, expected, String(use));
  }
  for (const use of async) await assert.rejects(use(), expected, String(use));
  assert.throws(() => unbounded()[0].trySend({ inner: [handle] }), mistake(code, /inner/));
}

test('a channel has two ends, which know its name', () => {
  const [tx, rx] = bounded(3, { name: 'jobs ✓' });
  assert.ok(tx instanceof Sender && rx instanceof Receiver && tx instanceof Handle && rx instanceof Handle);
  assert.deepEqual([tx.name, rx.clone().name, attach(tx.clone().detach()).name], Array(3).fill('jobs ✓'));
  assert.equal(unbounded()[0].name, undefined);
});

test('capacities and options that make no sense are refused', () => {
  for (const capacity of [-1, 1.5, Number.NaN, '3', undefined, null, 3n]) {
    assert.throws(() => bounded(capacity), mistake('ARGUMENT', /capacity/));
  }
  assert.throws(() => bounded(Infinity), /unbounded/);
  for (const options of [5, 'jobs', { name: 5 }, { schema: {} }]) {
    assert.throws(() => bounded(1, options), mistake('ARGUMENT'));
    assert.throws(() => unbounded(options), mistake('ARGUMENT'));
  }
});

test('sameChannel compares channels, not handles', () => {
  const [tx, rx] = channelOf(1);
  assert.ok(tx.sameChannel(rx) && rx.sameChannel(tx.clone()) && tx.sameChannel(attach(rx.clone().detach())));
  assert.ok(!tx.sameChannel(channelOf(1)[0]));
});

for (const [end, side] of ['Sender', 'Receiver'].entries()) {
  test(`the channel closes with its last ${side}, however often the others are dropped`, () => {
    const ends = channelOf(1);
    const clone = ends[end].clone();
    ends[end].drop();
    ends[end].drop();
    ends[end][Symbol.dispose]();
    assert.equal(ends[1 - end].isClosed, false);
    clone[Symbol.dispose]();
    assert.equal(ends[1 - end].isClosed, true);
  });

  test(`a dropped ${side} throws, and names its channel`, async () => {
    const handle = channelOf(1)[end];
    const { name } = handle;
    handle.drop();
    await assertGone(handle, 'DROPPED');
    assert.throws(() => handle.clone(), mistake('DROPPED', new RegExp(side), new RegExp(name)));
  });

  test(`a ${side} moves into a message, and dropping the old one does nothing`, async () => {
    const [tx, rx] = channelOf(1);
    const ends = channelOf(1);
    const { name } = ends[end];
    tx.trySend(ends[end]).unwrap();
    await assertGone(ends[end], 'MOVED');
    assert.throws(() => ends[end].clone(), mistake('MOVED', new RegExp(name), /clone\(\)/));
    ends[end].drop();
    assert.equal(ends[1 - end].isClosed, false);
    const arrived = rx.tryRecv().unwrap();
    assert.ok(arrived.sameChannel(ends[1 - end]));
    await assertGone(ends[end], 'MOVED');
    arrived.drop();
    assert.equal(ends[1 - end].isClosed, true);
  });

  test(`close() on a ${side} closes for every clone, and may be repeated`, () => {
    const ends = channelOf(1);
    const clones = ends.map((handle) => handle.clone());
    ends[end].close();
    ends[end].close();
    assert.ok([...ends, ...clones, clones[0].clone()].every((handle) => handle.isClosed));
  });

  test(`the signal of a ${side} fires when another thread closes the channel`, async () => {
    const ends = channelOf(1);
    const { signal } = ends[end];
    assert.ok(signal instanceof AbortSignal && !signal.aborted);
    const fired = new Promise((resolve) => signal.addEventListener('abort', resolve));
    await inThread(() => {}, { other: ends[1 - end] });
    await fired;
    assert.equal(ends[end].clone().signal.aborted, true);
  });
}

test('the signal does not fire on a message, and takes none', async () => {
  const [tx, rx] = channelOf(1);
  const { signal } = rx;
  assert.ok(await isPending(tx.send(1).then(() => tx.send(2))));
  assert.deepEqual([signal.aborted, rx.length], [false, 1]);
  rx.drop();
});

for (const capacity of [0, 1]) {
  test(`capacity ${capacity}: a waiting send counts as a Sender, and still goes through`, async () => {
    const [tx, rx] = channelOf(capacity);
    const sends = upTo(4).map((n) => tx.send(n));
    tx.drop();
    assert.equal(rx.isClosed, false);
    assert.deepEqual(await drain(rx), upTo(4));
    assert.deepEqual(await outcomes(sends), Array(4).fill('ok'));
  });
}

test('the channel closes when the last waiting send gives up', async () => {
  const [tx, rx] = channelOf(0);
  const sending = tx.send(1, { timeout: 500 });
  tx.drop();
  assert.equal(outcome(await sending), 'timeout');
  assert.equal(rx.isClosed, true);
});

for (const capacity of CAPACITIES) {
  test(`capacity ${capacity}: dropping a Receiver ends its own waiting receives, and no others`, async () => {
    const [tx, rx] = channelOf(capacity);
    const other = rx.clone();
    const [own, others] = [[rx.recv(), rx.recvMany(2)], other.recv()];
    rx.drop();
    tx.trySend('message').unwrap();
    assert.deepEqual(await outcomes([...own, others]), ['closed', 'closed', 'message']);
  });
}

test('a receive that was served before its handle was dropped keeps its message', async () => {
  const [tx, rx] = channelOf(0);
  const receiving = rx.recv();
  tx.trySend({ n: 1 }).unwrap();
  rx.drop();
  assert.deepEqual(outcome(await receiving), { n: 1 });
});

test('discarding messages drops the handles in them, down a chain of any length', () => {
  const [watched, watcher] = channelOf(0);
  let inner = watched;
  for (let depth = 0; depth < 20_000; depth++) {
    const [tx, rx] = bounded(1);
    tx.trySend({ inner }).unwrap();
    tx.drop();
    inner = rx;
  }
  assert.equal(watcher.isClosed, false);
  inner.drop();
  assert.equal(watcher.isClosed, true);
});

const FAILURES = {
  timeout: () => ({ wait: { timeout: 500 }, fail() {} }),
  aborted: (_, controller = new AbortController()) => ({
    wait: { signal: controller.signal },
    fail: () => controller.abort(),
  }),
  closed: (rx) => ({ fail: () => rx.drop() }),
};
for (const [kind, arrange] of Object.entries(FAILURES)) {
  test(`handles count as moved while a send waits, and come back on ${kind}`, async () => {
    const [tx, rx] = channelOf(0);
    const [reply, answer] = channelOf(1);
    const { wait, fail } = arrange(rx);
    const sending = tx.send({ reply }, wait);
    assert.throws(() => reply.trySend(1), mistake('MOVED'));
    fail();
    assert.equal(outcome(await sending), kind);
    reply.trySend('back').unwrap();
    reply.drop();
    assert.deepEqual([...answer], ['back']);
  });
}

test('handles stay with a try or blocking send that fails, and with one that throws', async () => {
  const [tx, rx] = channelOf(0);
  const [reply, answer] = channelOf(1);
  assert.equal(outcome(tx.trySend([reply])), 'full');
  assert.equal(outcome(tx.sendSync([reply], { timeout: 1 })), 'timeout');
  await assert.rejects(tx.send({ reply, done() {} }), mistake('VALUE', /done/));
  rx.close();
  assert.equal(outcome(tx.trySend([reply])), 'closed');
  assert.deepEqual(infoOf(reply.name).senders, [0]);
  reply.drop();
  assert.equal(answer.isClosed, true);
});

test('handles travel at any depth, and one that stands twice arrives as one', () => {
  const [tx, rx] = channelOf(1);
  const [reply, answer] = channelOf(Infinity);
  const [a, b, c, d] = upTo(4).map(() => reply.clone());
  const error = new Error('with a cause', { cause: d });
  tx.trySend({ twice: [reply, reply], map: new Map([[a, new Set([b])]]), result: new Ok(c), error }).unwrap();
  const { twice, map, result, error: arrived } = rx.tryRecv().unwrap();
  assert.equal(twice[0], twice[1]);
  const [[key, [member]]] = map;
  for (const [i, sender] of [twice[0], key, member, result.val, arrived.cause].entries()) {
    sender.trySend(i).unwrap();
    sender.drop();
  }
  assert.deepEqual([...answer], upTo(5));
});

test('a Sender can travel through its own channel', () => {
  const [tx, rx] = channelOf(1);
  tx.trySend(tx).unwrap();
  assert.throws(() => tx.trySend(1), mistake('MOVED'));
  const again = rx.tryRecv().unwrap();
  again.trySend(1).unwrap();
  again.drop();
  assert.deepEqual([...rx], [1]);
});

test('a waiting send goes through after its handle has moved to another thread', async () => {
  const [tx, rx] = channelOf(0);
  const first = tx.send('first');
  const second = inThread(({ tx }) => outcome(tx.sendSync('second')), { tx });
  await sendsWait(rx, 2);
  assert.deepEqual(await drain(rx), ['first', 'second']);
  assert.deepEqual([outcome(await first), await second], ['ok', 'ok']);
});

test('a request carries the channel for its reply to another thread', async () => {
  const [requests, inbox] = channelOf(0);
  const serve = ({ inbox }) => {
    for (const { n, reply } of inbox) {
      if (n > 0) reply.sendSync(n * n);
      reply.drop();
    }
  };
  const server = inThread(serve, { inbox });
  for (const n of upTo(20)) {
    const [reply, answer] = channelOf(n % 2);
    await requests.send({ n, reply });
    assert.deepEqual(await drain(answer), n > 0 ? [n * n] : []);
  }
  requests.drop();
  await server;
});

test('a stale handle never touches the channel that took its place in the heap', () => {
  const stale = upTo(50).flatMap((i) => channelOf(CAPACITIES[i % 4]));
  for (const [i, handle] of stale.entries()) (i % 3 ? handle : attach(handle.detach())).drop();
  const fresh = upTo(50).map((i) => channelOf(CAPACITIES[i % 4]));
  for (const handle of stale) {
    handle.drop();
    assert.throws(() => handle.close(), /moved|dropped/);
    assert.throws(() => (handle instanceof Sender ? handle.trySend(1) : handle.tryRecv()), /moved|dropped/);
  }
  for (const [tx, rx] of fresh) {
    const { senders, receivers, length, isClosed } = infoOf(tx.name);
    assert.deepEqual([senders, receivers, length, isClosed, rx.isClosed], [[0], [0], 0, false, false]);
  }
});

test.run();
