import assert from 'node:assert/strict';
import { after, at, bounded, never, tick } from '@sluice/channel';
import { select, selectSync, sendTo, trySelect } from '@sluice/select';
import { z } from 'zod';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, upTo } from '../../channel/test/support/forms.js';
import { infoOf, isPending, mistake, outcome, outcomes } from '../../channel/test/support/observe.js';
import { waitSuite } from '../../channel/test/support/wait-suite.js';

const test = suite('select');

const chosen = ({ arm, result }) => [arm, outcome(result)];

for (const [name, choose] of Object.entries({ select, selectSync, trySelect })) {
  const check = (title, body) => test(`${name}: ${title}`, body);
  const refuses = (expected, ...args) =>
    choose === select ? assert.rejects(select(...args), expected) : assert.throws(() => choose(...args), expected);
  const noneReady = [null, choose === trySelect ? 'empty' : 'timeout'];
  const once = async (arms) => chosen(await choose(arms, choose === trySelect ? {} : { timeout: 0 }));

  for (const capacity of CAPACITIES) {
    check(`capacity ${capacity}: runs the arm that is ready, by name or by index`, async () => {
      const [idleTx, idle] = channelOf(0);
      const [tx, rx] = channelOf(capacity);
      const sends = [tx.send({ n: 1 }), tx.send(2)];
      assert.deepEqual(chosen(await choose({ idle, rx })), ['rx', { n: 1 }]);
      assert.deepEqual(chosen(await choose([idle, sendTo(idleTx, 0), rx])), [2, 2]);
      const receiving = rx.recv();
      assert.deepEqual(chosen(await choose({ idle, out: sendTo(tx, { n: 3 }) })), ['out', 'ok']);
      assert.deepEqual(await outcomes([...sends, receiving]), ['ok', 'ok', { n: 3 }]);
      assert.deepEqual(await once({ idle, rx }), noneReady);
    });

    check(`capacity ${capacity}: an arm on a closed channel is ready, after its messages`, async () => {
      const [tx, rx] = channelOf(capacity);
      const queued = tx.trySend('queued').ok;
      tx.close();
      assert.deepEqual(chosen(await choose([never(), sendTo(tx, 1)])), [1, 'closed']);
      if (queued) assert.deepEqual(chosen(await choose({ rx })), ['rx', 'queued']);
      assert.deepEqual(chosen(await choose({ rx })), ['rx', 'closed']);
    });
  }

  check('runs exactly one of the ready arms', async () => {
    const [inTx, inRx] = channelOf(100);
    const [outTx, outRx] = channelOf(100);
    inTx.sendManySync(upTo(100));
    for (let round = 1; round <= 100; round++) {
      await choose([inRx, sendTo(outTx, round), inRx, sendTo(outTx, `${round}`)]);
      assert.equal(100 - inRx.length + outRx.length, round);
    }
  });

  check('only the handles of the arm that wins move', async () => {
    const [[fullTx, fullRx], [tx, rx], [reply, answer]] = [channelOf(0), channelOf(1), channelOf(1)];
    const other = reply.clone();
    assert.deepEqual(await once([sendTo(fullTx, { reply })]), noneReady);
    const arms = [sendTo(fullTx, { reply, other }), sendTo(tx, { reply })];
    assert.deepEqual(chosen(await choose(arms)), [1, 'ok']);
    assert.throws(() => reply.clone(), mistake('MOVED'));
    fullRx.close();
    assert.deepEqual(chosen(await choose([sendTo(fullTx, other)])), [0, 'closed']);
    other.drop();
    rx.tryRecv().unwrap().reply.drop();
    assert.equal(answer.isClosed, true);
  });

  check('undefined, null and false switch an arm off', async () => {
    assert.deepEqual(chosen(await choose([undefined, null, false, at(5)])), [3, 5]);
    for (const arms of [[], {}, { a: undefined, b: null, c: false }]) {
      assert.deepEqual(await once(arms), noneReady);
      if (choose !== trySelect) await refuses(mistake('ARGUMENT'), arms);
      if (choose !== trySelect) await refuses(mistake('ARGUMENT'), arms, { timeout: Infinity });
    }
  });

  check('never pairs with itself', async () => {
    const [tx, rx] = channelOf(0);
    assert.deepEqual(await once([rx, sendTo(tx, 1)]), noneReady);
    if (choose === trySelect) return;
    assert.deepEqual(chosen(await choose([sendTo(tx, 1), rx, sendTo(tx, 2)], { timeout: 3 })), noneReady);
  });

  check('takes 1,000 arms', async () => {
    const channels = upTo(1000).map((i) => channelOf(CAPACITIES[i % 4]));
    const arms = channels.map(([, rx]) => rx);
    for (const i of [0, 501, 999]) {
      const sending = channels[i][0].send(i);
      assert.deepEqual(chosen(await choose(arms)), [i, i]);
      await sending;
    }
    for (const handle of channels.flat()) handle.drop();
  });

  check('a mistake in any arm is refused, and no other arm runs', async () => {
    const [tx, rx] = channelOf(1);
    const [typed] = bounded(1, { schema: z.int() });
    const [gone, dropped] = channelOf(1);
    const stale = sendTo(gone, 1);
    gone.detach();
    dropped.drop();
    tx.trySend('kept');
    for (const wrong of [tx, 0, '', true, {}, Promise.resolve()]) {
      await refuses(mistake('ARGUMENT', /wrong/), { rx, wrong }, { biased: true });
    }
    await refuses(mistake('DROPPED'), [rx, dropped], { biased: true });
    await refuses(mistake('MOVED'), [rx, stale], { biased: true });
    for (const arms of [undefined, null, 5, rx, new Map([['rx', rx]])]) await refuses(mistake('ARGUMENT'), arms);
    await refuses(mistake('ARGUMENT'), [rx], { biased: 'yes' });
    await assert.rejects(async () => choose([rx, sendTo(tx, { bad() {} })], { biased: true }), mistake('VALUE', /bad/));
    await assert.rejects(async () => choose([rx, sendTo(typed, 1.5)], { biased: true }), mistake('VALUE'));
    assert.throws(() => sendTo(rx, 1), mistake('ARGUMENT'));
    assert.equal(outcome(rx.tryRecv()), 'kept');
  });

  check('an arm can be used again', async () => {
    const [tx, rx] = channelOf(3);
    const arms = { out: sendTo(tx, { n: 1 }) };
    for (let i = 0; i < 3; i++) await choose(arms);
    assert.deepEqual([...rx.tryIter()], Array(3).fill({ n: 1 }));
  });

  if (choose === trySelect) continue;

  check('waits for the earliest timer, and leaves the others unspent', async () => {
    const [late, ticker] = [after(1e6), tick(2)];
    for (let i = 0; i < 3; i++) assert.equal((await choose({ late, never: never(), ticker })).arm, 'ticker');
    const due = [at(1), at(2)];
    const { arm } = await choose(due);
    assert.deepEqual(chosen(await choose(due)), [1 - arm, 2 - arm]);
  });

  for (const direction of ['receives', 'sends']) {
    waitSuite(test, `${name} that ${direction}`, choose === selectSync, () => {
      const [tx, rx] = channelOf(1);
      const sends = direction === 'sends';
      if (sends) tx.trySend('in the way');
      const resultOf = ({ arm, result }) => {
        assert.equal(arm, result.ok ? 1 : null);
        return result;
      };
      const arms = [never(), sends ? sendTo(tx, ['message']) : rx];
      return {
        call: (wait) => (choose === select ? select(arms, wait).then(resultOf) : resultOf(choose(arms, wait))),
        allow: () => (sends ? rx.tryRecv() : tx.trySend('message')),
        happened: () => rx.length === (sends ? 1 : 0),
      };
    });
  }
}

for (const capacity of CAPACITIES) {
  test(`capacity ${capacity}: a waiting select takes one message, and withdraws its other arms`, async () => {
    const [[aTx, a], [bTx, b], [outTx, outRx]] = [channelOf(capacity), channelOf(capacity), channelOf(0)];
    const selecting = select({ a, b, again: b, out: sendTo(outTx, 'unsent') });
    assert.ok(await isPending(selecting));
    const sends = [aTx.send('first'), bTx.send('second')];
    assert.deepEqual(chosen(await selecting), ['a', 'first']);
    assert.deepEqual([infoOf(b.name).waitingToReceive, infoOf(outRx.name).waitingToSend], [[], []]);
    assert.deepEqual(await outcomes([b.tryRecv(), outRx.tryRecv(), ...sends]), ['second', 'empty', 'ok', 'ok']);
  });
}

test('two selects in one thread pair, also a blocking or try one with one that waits', async () => {
  const [tx, rx] = channelOf(0);
  for (const choose of [select, selectSync, trySelect]) {
    const waiting = select({ rx, out: sendTo(tx, 'from the first') });
    const second = chosen(await choose({ rx, out: sendTo(tx, 'from the second') }));
    const expected = second[0] === 'rx' ? ['from the first', 'out', 'ok'] : ['ok', 'rx', 'from the second'];
    assert.deepEqual([second[1], ...chosen(await waiting)], expected);
  }
});

test('a waiting select ends when an arm’s channel closes, or its Receiver is dropped', async () => {
  for (const end of [(tx) => tx.drop(), (tx) => tx.close(), (_, rx) => rx.drop()]) {
    const [tx, rx] = channelOf(0);
    const spare = rx.clone();
    const selecting = select([never(), rx]);
    end(tx, rx);
    assert.deepEqual(chosen(await selecting), [1, 'closed']);
    spare.drop();
  }
});

test('a waiting send arm counts as a Sender, and its value was copied at the call', async () => {
  const [tx, rx] = channelOf(0);
  const value = { n: 1 };
  const selecting = select([sendTo(tx, value)]);
  value.n = 2;
  tx.drop();
  assert.deepEqual([...rx], [{ n: 1 }]);
  assert.deepEqual(chosen(await selecting), [0, 'ok']);
});

test('a send arm does not overtake the sends that its handle has waiting', async () => {
  const [tx, rx] = channelOf(1);
  const calls = [tx.send(0), tx.send(1), select([sendTo(tx, 2)]), tx.send(3)];
  tx.drop();
  assert.deepEqual([...rx], upTo(4));
  await Promise.all(calls);
});

test('a send arm that has left its queue for a timeout or a timer does not arrive after a later send', async () => {
  for (const limit of ['timeout', 'timer']) {
    const [tx, rx] = channelOf(1);
    tx.trySend('first');
    const arrived = [];
    // The select looks at its signal as it wakes, when another thread might just as well receive.
    const { signal } = new AbortController();
    const arms = [sendTo(tx, 'earlier'), limit === 'timer' && after(50)];
    const selecting = select(arms, { signal, biased: true, timeout: limit === 'timeout' ? 50 : undefined });
    const sending = tx.send('later');
    Object.defineProperty(signal, 'aborted', { get: () => arrived.push(...rx.tryIter()) < 0 });
    assert.equal((await selecting).arm, limit === 'timer' ? 1 : null);
    assert.deepEqual([...arrived, ...rx.tryIter(), outcome(await sending)], ['first', 'later', 'ok']);
  }
});

test('handles come back from a waiting send arm that loses', async () => {
  const [[tx, rx], [wake, woken], [reply, answer]] = [channelOf(0), channelOf(0), channelOf(1)];
  const selecting = select([sendTo(tx, { reply }), sendTo(tx, [reply]), woken]);
  assert.ok(await isPending(selecting));
  wake.trySend(1);
  assert.deepEqual(chosen(await selecting), [2, 1]);
  reply.drop();
  assert.deepEqual([answer.isClosed, outcome(rx.tryRecv())], [true, 'empty']);
});

test.run();
