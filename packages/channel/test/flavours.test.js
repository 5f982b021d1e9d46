// One suite for every capacity, in async, blocking and try form, within a thread and across threads.
import assert from 'node:assert/strict';
import { suite } from '../../../test/harness.js';
import { ascending, CAPACITIES, channelOf, drain, FORMS, upTo } from './support/forms.js';
import { isPending, outcome, outcomes, receivesWait, sendsWait } from './support/observe.js';
import { inThread } from './support/threads.js';

const test = suite('flavours');

/** Numbers, short values and long ones are each stored in a way of their own. */
const MESSAGES = upTo(30).map((i) => [i + 0.5, `word ${i}`, { i, text: 'long '.repeat(100) }][i % 3]);

const sendAll = async ({ tx, form, values }) => {
  for (const value of values) (await FORMS[form].send(tx, value)).unwrap();
};
const receiveAll = ({ rx, form }) => drain(rx, form);
const sendOne = async ({ tx, form }) => outcome(await FORMS[form].send(tx, 'late'));
const receiveOne = async ({ rx, form }) => outcome(await FORMS[form].recv(rx));

/** A channel that holds 0, 1, 2… up to its capacity, or 100 messages if it has none. */
function filled(capacity) {
  const [tx, rx] = channelOf(capacity);
  const held = upTo(Math.min(capacity, 100));
  for (const n of held) tx.trySend(n).unwrap();
  return { tx, rx, held };
}

for (const capacity of CAPACITIES) {
  for (const [form, { send, recv, offer, poll, full, empty }] of Object.entries(FORMS)) {
    const check = (name, body) => test(`capacity ${capacity}, ${form}: ${name}`, body);

    check('holds exactly its capacity, lap after lap', async () => {
      const [tx, rx] = channelOf(capacity);
      const held = upTo(Math.min(capacity, 1500));
      for (let lap = 0; lap < 3; lap++) {
        assert.deepEqual([rx.length, rx.isEmpty, rx.isFull], [0, true, capacity === 0]);
        assert.equal(outcome(await poll(rx)), empty);
        for (const n of held) assert.equal(outcome(await offer(tx, n)), 'ok');
        assert.deepEqual([tx.length, tx.isEmpty, tx.isFull], [held.length, capacity === 0, capacity !== Infinity]);
        if (capacity !== Infinity) assert.equal(outcome(await offer(tx, -1)), full);
        for (const n of held) assert.equal(outcome(await poll(rx)), n);
      }
      assert.deepEqual([tx.capacity, rx.capacity], [capacity, capacity]);
    });

    check('a send serves a receive that waits in the same thread', async () => {
      const [tx, rx] = channelOf(capacity);
      for (const message of MESSAGES.slice(0, 3)) {
        const receiving = rx.recv();
        assert.equal(outcome(await offer(tx, message)), 'ok');
        assert.deepEqual(outcome(await receiving), message);
      }
    });

    check('receives serve the sends that wait in the same thread, in the order of the calls', async () => {
      const [tx, rx] = channelOf(capacity);
      const sends = MESSAGES.map((message) => tx.send(message));
      for (const message of MESSAGES) assert.deepEqual(outcome(await recv(rx)), message);
      assert.deepEqual(new Set(await outcomes(sends)), new Set(['ok']));
    });

    for (const [how, end] of Object.entries({ 'close()': (tx) => tx.close(), 'the last drop': (tx) => tx.drop() })) {
      check(`after ${how}, messages win over closed, and closed over empty`, async () => {
        const { tx, rx, held } = filled(capacity);
        end(tx);
        assert.equal(rx.isClosed, true);
        assert.deepEqual(await drain(rx, form), held);
        assert.equal(outcome(await poll(rx)), 'closed');
      });
    }

    check('for a send, closed wins over free space, over full and over timeout', async () => {
      const { tx, rx, held } = filled(capacity);
      rx.close();
      assert.equal(outcome(await offer(tx, -1)), 'closed');
      assert.deepEqual([...rx], held);
      assert.equal(outcome(await send(tx, -1)), 'closed');
    });

    check('without receivers, sends fail and the messages are discarded', async () => {
      const { tx, rx } = filled(capacity);
      rx.drop();
      assert.deepEqual([tx.isClosed, tx.length], [true, 0]);
      assert.equal(outcome(await send(tx, -1)), 'closed');
    });

    for (const receiving of Object.keys(FORMS)) {
      // Neither side would ever wait for the other.
      if (capacity === 0 && form === 'try' && receiving === 'try') continue;
      check(`messages cross threads in order, to a receiver in ${receiving} form`, async () => {
        const [tx, rx] = channelOf(capacity);
        const [received] = await Promise.all([
          inThread(receiveAll, { rx, form: receiving }),
          inThread(sendAll, { tx, form, values: MESSAGES }),
        ]);
        assert.deepEqual(received, MESSAGES);
      });
    }

    check('each message of two sending threads reaches exactly one of three receivers', async () => {
      const [tx, rx] = channelOf(capacity);
      const numbers = upTo(form === 'try' ? 100 : 1000);
      const halves = [0, 1].map((parity) => numbers.filter((n) => n % 2 === parity));
      const senders = halves.map((values) => inThread(sendAll, { tx: tx.clone(), form, values }));
      const receivers = [0, 1].map(() => inThread(receiveAll, { rx: rx.clone(), form }));
      tx.drop();
      const shares = await Promise.all([drain(rx), ...receivers]);
      await Promise.all(senders);
      assert.deepEqual(ascending(shares.flat()), numbers);
      for (const share of shares) {
        for (const parity of [0, 1]) {
          const fromOne = share.filter((n) => n % 2 === parity);
          assert.deepEqual(fromOne, ascending(fromOne));
        }
      }
    });

    if (form === 'try') continue;

    for (const end of ['close', 'drop']) {
      check(`a receive that waits in another thread sees the sender's ${end}()`, async () => {
        const [tx, rx] = channelOf(capacity);
        const receiving = inThread(receiveOne, { rx, form });
        await receivesWait(tx);
        tx[end]();
        assert.equal(await receiving, 'closed');
      });

      if (capacity === Infinity) continue;
      check(`a send that waits in another thread fails on the receiver's ${end}()`, async () => {
        const { tx, rx, held } = filled(capacity);
        const sending = inThread(sendOne, { tx, form });
        await sendsWait(rx);
        rx[end]();
        assert.equal(await sending, 'closed');
        if (end === 'close') assert.deepEqual([...rx], held);
      });
    }

    if (capacity === Infinity) continue;
    check('a send to a full channel waits until a message is taken', async () => {
      const { tx, rx, held } = filled(capacity);
      const sending = inThread(sendOne, { tx, form });
      await sendsWait(rx);
      assert.ok(await isPending(sending));
      assert.equal(rx.length, capacity);
      const first = outcome(rx.tryRecv());
      assert.equal(await sending, 'ok');
      assert.deepEqual([first, ...rx], [...held, 'late']);
    });
  }
}

test('capacities that are no power of two are exact too', () => {
  for (const capacity of [2, 3, 63, 64, 65, 1000, 1025, 70_001]) {
    const [tx, rx] = channelOf(capacity);
    let sent = 0;
    while (tx.trySend(sent).ok) sent++;
    assert.equal(sent, capacity);
    rx.drop();
  }
});

test('a blocking or try send does not overtake an async one that still waits', async () => {
  for (const capacity of [1, 7]) {
    const { tx, rx, held } = filled(capacity);
    const waiting = tx.send('first');
    const received = [outcome(rx.tryRecv())];
    const second = tx.trySend('second');
    const receiving = inThread(receiveAll, { rx, form: 'blocking' });
    if (second.err) tx.sendSync('second').unwrap();
    await waiting;
    tx.drop();
    assert.deepEqual([...received, ...(await receiving)], [...held, 'first', 'second']);
  }
});

test('four threads send a million numbers to four others: each arrives once, in its sender’s order', async () => {
  const [tx, rx] = channelOf(1024);
  const each = 250_000;
  const arrivals = new Uint8Array(new SharedArrayBuffer(4 * each));
  const sendShare = ({ tx, from, to }) => {
    for (let n = from; n < to; n++) tx.sendSync(n).unwrap();
  };
  const countArrivals = ({ rx, each, arrivals }) => {
    const latest = [-1, -1, -1, -1];
    for (const n of rx) {
      const sender = Math.floor(n / each);
      if (n <= latest[sender]) assert.fail(`${n} came after ${latest[sender]}`);
      latest[sender] = n;
      Atomics.add(arrivals, n, 1);
    }
  };
  const threads = upTo(4).flatMap((i) => [
    inThread(sendShare, { tx: tx.clone(), from: i * each, to: (i + 1) * each }),
    inThread(countArrivals, { rx: rx.clone(), each, arrivals }),
  ]);
  tx.drop();
  rx.drop();
  await Promise.all(threads);
  assert.equal(
    arrivals.findIndex((count) => count !== 1),
    -1,
  );
});

test.run();
