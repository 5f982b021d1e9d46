// Many messages in one call: sendMany, recvMany and the iterators.
import assert from 'node:assert/strict';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, drain, upTo } from './support/forms.js';
import { isPending, mistake, outcome, outcomes, receivesWait, sendsWait } from './support/observe.js';
import { inThread } from './support/threads.js';

const test = suite('batches');

for (const [sendMany, recvMany] of [
  ['sendMany', 'recvMany'],
  ['sendManySync', 'recvManySync'],
]) {
  for (const capacity of CAPACITIES) {
    test(`capacity ${capacity}: ${sendMany} and ${recvMany} keep the order across threads`, async () => {
      const [tx, rx] = channelOf(capacity);
      const values = upTo(300).map((n) => (n % 7 ? n : { n, text: 'x'.repeat(n) }));
      const send = async ({ tx, method, values }) => outcome(await tx[method](values));
      const sending = inThread(send, { tx, method: sendMany, values });
      const batches = [];
      for (let batch = await rx[recvMany](16); batch.ok; batch = await rx[recvMany](16)) batches.push(batch.val);
      assert.ok(batches.every(({ length }) => length >= 1 && length <= 16));
      assert.deepEqual(batches.flat(), values);
      assert.equal(await sending, 'ok');
    });
  }

  test(`${sendMany} takes anything like an array`, async () => {
    const [tx, rx] = channelOf(Infinity);
    for (const values of [[], Float64Array.of(0.5, -0), BigInt64Array.of(2n), { length: 2, 0: 'a' }]) {
      assert.equal(outcome(await tx[sendMany](values)), 'ok');
    }
    assert.deepEqual([...rx.tryIter()], [0.5, -0, 2n, 'a', undefined]);
    for (const values of [undefined, null, 5, new Set([1]), { length: -1 }]) {
      await assert.rejects(async () => tx[sendMany](values), mistake('ARGUMENT'));
    }
  });

  test(`${sendMany} sends none if one value is refused`, async () => {
    const [tx, rx] = channelOf(Infinity);
    const [reply] = channelOf(1);
    await assert.rejects(async () => tx[sendMany]([1, reply, { bad: Symbol() }]), mistake('VALUE', /bad/));
    await assert.rejects(async () => tx[sendMany]([{ reply }, { reply }]), { name: 'SluiceError' });
    assert.equal(rx.length, 0);
    reply.clone();
  });

  test(`${sendMany} reports how far it got, and the handles in the rest come back`, async () => {
    const [tx, rx] = channelOf(2);
    const [reply, answer] = channelOf(Infinity);
    const replies = [reply.clone(), reply.clone(), reply.clone(), reply];
    const { val } = await tx[sendMany](replies, { timeout: 1 });
    assert.deepEqual([val.kind, val.sent, rx.length], ['timeout', 2, 2]);
    for (const moved of replies.slice(0, 2)) assert.throws(() => moved.trySend(1), mistake('MOVED'));
    for (const [i, sender] of [...rx.tryIter(), ...replies.slice(2)].entries()) {
      sender.trySend(i).unwrap();
      sender.drop();
    }
    assert.deepEqual([...answer], upTo(4));
    rx.close();
    const closed = (await tx[sendMany]([1])).val;
    assert.deepEqual([closed.kind, closed.sent, val.sent], ['closed', 0, 2]);
  });

  test(`${sendMany} counts what was taken before another thread closed the channel`, async () => {
    const [tx, rx] = channelOf(0);
    const taking = inThread(({ rx }) => upTo(3).map(() => outcome(rx.recvSync())), { rx });
    const { val } = await tx[sendMany](upTo(10));
    assert.deepEqual([val.kind, val.sent, await taking], ['closed', 3, [0, 1, 2]]);
  });

  test(`${recvMany} takes what is there, up to its maximum`, async () => {
    const [tx, rx] = channelOf(Infinity);
    tx.sendManySync(upTo(5000));
    tx.drop();
    const batches = [await rx[recvMany](1), await rx[recvMany](3), await rx[recvMany](1e9), await rx[recvMany](1)];
    assert.deepEqual(batches.map(outcome), [[0], [1, 2, 3], upTo(5000).slice(4), 'closed']);
    for (const max of [0, -1, 1.5, Number.NaN, '2', undefined]) {
      await assert.rejects(async () => rx[recvMany](max), mistake('ARGUMENT', /max/));
    }
  });

  test(`${recvMany} waits for one message only`, async () => {
    const [tx, rx] = channelOf(7);
    const receiving = inThread(async ({ rx, method }) => outcome(await rx[method](5)), { rx, method: recvMany });
    await receivesWait(tx);
    tx.trySend('one');
    assert.deepEqual(await receiving, ['one']);
  });
}

test('sendMany copies at the call, and later sends queue behind all of it', async () => {
  const [tx, rx] = channelOf(1);
  const values = [{ n: 0 }, 1, { n: 2 }, 3];
  const sends = [tx.sendMany(values), tx.send(4), tx.sendMany([5, 6])];
  values[2].n = -1;
  values.fill(null);
  tx.drop();
  assert.deepEqual(await drain(rx), [{ n: 0 }, 1, { n: 2 }, 3, 4, 5, 6]);
  assert.deepEqual(await outcomes(sends), ['ok', 'ok', 'ok']);
});

test('a cancelled sendMany delivers just what it reports', async () => {
  const [tx, rx] = channelOf(2);
  const controller = new AbortController();
  const sending = tx.sendMany(upTo(10), { signal: controller.signal });
  const first = outcome(await rx.recv());
  controller.abort();
  const { val } = await sending;
  assert.equal(val.kind, 'aborted');
  assert.deepEqual([first, ...rx.tryIter()], upTo(val.sent));
});

test('tryIter yields what needs no waiting, a waiting send’s message too', async () => {
  const [tx, rx] = channelOf(0);
  assert.deepEqual([...rx.tryIter()], []);
  const sending = inThread(({ tx }) => outcome(tx.sendSync('offered')), { tx: tx.clone() });
  await sendsWait(rx);
  assert.deepEqual([...rx.tryIter()], ['offered']);
  assert.equal(await sending, 'ok');
});

const LOOPS = {
  'for…of': (rx) => rx[Symbol.iterator](),
  'for await': (rx) => rx[Symbol.asyncIterator](),
  tryIter: (rx) => rx.tryIter(),
};
for (const [name, iterate] of Object.entries(LOOPS)) {
  test(`leaving ${name} early keeps the handle, and has taken nothing more`, async () => {
    const [tx, rx] = channelOf(7);
    tx.sendManySync([0, undefined, 2, 3]);
    const seen = [];
    for await (const value of { [Symbol.asyncIterator]: () => iterate(rx) }) {
      if (seen.push(value) === 2) break;
    }
    assert.deepEqual([seen, rx.length, tx.isClosed], [[0, undefined], 2, false]);
    assert.deepEqual([...rx.tryIter()], [2, 3]);
  });
}

test('for await leaves the thread free, and ends when the channel is closed and drained', async () => {
  const [tx, rx] = channelOf(1);
  const seen = [];
  const looping = (async () => {
    for await (const value of rx) seen.push(value);
  })();
  assert.ok(await isPending(looping));
  await tx.sendMany(upTo(5));
  tx.drop();
  await looping;
  assert.deepEqual(seen, upTo(5));
});

test('return() on an async iterator withdraws its pending next(), which takes nothing', async () => {
  const [tx, rx] = channelOf(1);
  const iterator = rx[Symbol.asyncIterator]();
  const next = iterator.next();
  await iterator.return();
  tx.trySend('kept');
  assert.equal((await next).done, true);
  assert.equal(outcome(rx.tryRecv()), 'kept');
});

test('recvMany without a limit takes the whole buffer, but not all that senders have yet to bring', async () => {
  const [tx, rx] = channelOf(2000);
  const sending = tx.sendMany(upTo(10_000));
  assert.deepEqual(outcome(await rx.recvMany(Infinity)), upTo(2001));
  rx.drop();
  assert.equal((await sending).val.sent, 4001);
});

test.run();
