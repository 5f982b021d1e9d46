// `forceSend` never waits: a full channel gives up its oldest message.
import assert from 'node:assert/strict';
import { bounded } from '@sluice/channel';
import { z } from 'zod';
import { suite } from '../../../test/harness.js';
import { channelOf, drain, upTo } from './support/forms.js';
import { mistake, outcome, sendsWait, usedBytes } from './support/observe.js';
import { inThread, startThread } from './support/threads.js';

const test = suite('forceSend');

const messageOf = (n) => [n, `text ${n}`, { n, text: 'x'.repeat((n * 37) % 700) }][n % 3];

for (const capacity of [1, 2, 7, 600, Infinity]) {
  test(`at capacity ${capacity} the latest messages stay, and each call tells whether it discarded one`, () => {
    const before = usedBytes();
    const [tx, rx] = channelOf(capacity);
    for (const n of upTo(2000)) assert.equal(tx.forceSend(messageOf(n)).unwrap(), n >= capacity);
    assert.equal(tx.length, Math.min(capacity, 2000));
    assert.deepEqual([...rx.tryIter()], upTo(2000).slice(-capacity).map(messageOf));
    for (const handle of [tx, rx]) handle.drop();
    assert.ok(usedBytes() <= before);
  });
}

test('a receive that waits gets the message', async () => {
  const [tx, rx] = channelOf(1);
  const waiting = rx.recv();
  assert.deepEqual([tx.forceSend('a').val, tx.forceSend('b').val, outcome(await waiting)], [false, false, 'a']);
});

test('the handles in a discarded message are dropped, and those in one that is not sent come back', () => {
  const [tx, rx] = channelOf(1);
  const [[first, fromFirst], [second]] = [channelOf(0), channelOf(0)];
  tx.forceSend({ first });
  tx.forceSend('next');
  assert.equal(fromFirst.isClosed, true);
  rx.close();
  assert.equal(outcome(tx.forceSend({ second })), 'closed');
  assert.deepEqual([second.isClosed, [...rx]], [false, ['next']]);
});

test('a mistake discards nothing', () => {
  const [tx, rx] = bounded(1, { schema: z.number() });
  tx.forceSend(1);
  assert.throws(() => tx.forceSend('one'), mistake('VALUE'));
  assert.throws(() => channelOf(0)[0].forceSend(1), mistake('ARGUMENT', /capacity 0/));
  tx.drop();
  assert.throws(() => tx.forceSend(2), mistake('DROPPED'));
  assert.deepEqual([...rx], [1]);
});

test('it does not overtake the sends of its own thread, and leaves those that have given up alone', async () => {
  const [tx, rx] = channelOf(3);
  tx.sendManySync([1, 2, 3]);
  const controller = new AbortController();
  const gaveUp = [tx.send('late', { timeout: 1 }), tx.send('cancelled', { signal: controller.signal })];
  const waiting = [tx.send(4), tx.sendMany([5, 6])];
  controller.abort();
  assert.deepEqual((await Promise.all(gaveUp)).map(outcome), ['timeout', 'aborted']);
  assert.equal(tx.forceSend(7).val, true);
  assert.deepEqual((await Promise.all(waiting)).map(outcome), ['ok', 'ok']);
  assert.deepEqual([...rx.tryIter()], [5, 6, 7]);
});

test('a send of another thread keeps waiting, and is not lost', async () => {
  const [tx, rx] = channelOf(1);
  tx.trySend('old');
  const other = inThread(({ tx }) => outcome(tx.sendSync('other')), { tx: tx.clone() });
  await sendsWait(tx);
  assert.equal(tx.forceSend('new').val, true);
  tx.drop();
  assert.deepEqual([await drain(rx), await other], [['new', 'other'], 'ok']);
});

test('among threads, each message is received in order or counted as discarded', async () => {
  const [tx, rx] = channelOf(2);
  const feed = ({ tx, id }) => upTo(20_000).filter((n) => tx.forceSend([id, n]).unwrap()).length;
  const feeds = [0, 1].map((id) => inThread(feed, { tx: tx.clone(), id }));
  tx.drop();
  const latest = [-1, -1];
  let received = 0;
  for (const [id, n] of rx) {
    assert.ok(n > latest[id]);
    latest[id] = n;
    received++;
  }
  const [first, second] = await Promise.all(feeds);
  assert.equal(received + first + second, 40_000);
});

test('a full channel is never seen with room or empty, even as the thread that forces is killed', async () => {
  const [tx, rx] = channelOf(1);
  const [said, heard] = channelOf(1);
  tx.trySend('x');
  const thread = startThread();
  const feed = ({ tx, said }) => {
    for (said.trySend(1); ; ) tx.forceSend('x'.repeat(400));
  };
  thread.doom(feed, { tx: tx.clone(), said });
  await heard.recv();
  for (let n = 0; n < 20_000; n++) assert.equal(outcome(tx.trySend(n)), 'full');
  await thread.worker.terminate();
  assert.match([...rx.tryIter()].join(), /^x+$/);
});

test.run();
