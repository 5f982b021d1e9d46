import assert from 'node:assert/strict';
import { merge } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { CAPACITIES, channelOf, upTo } from '../../channel/test/support/forms.js';
import { isPending, mistake, outcome } from '../../channel/test/support/observe.js';
import { inThread } from '../../channel/test/support/threads.js';

const test = suite('merge');

/** Each takes up to `most` values. */
const LOOPS = {
  'for…of'(merged, most = Infinity) {
    const values = [];
    for (const value of merged) if (values.push(value) === most) break;
    return values;
  },
  async 'for await'(merged, most = Infinity) {
    const values = [];
    for await (const value of merged) if (values.push(value) === most) break;
    return values;
  },
};

function closedWith(values) {
  const [tx, rx] = channelOf(Infinity);
  tx.sendManySync(values);
  tx.drop();
  return rx;
}

for (const [name, take] of Object.entries(LOOPS)) {
  test(`${name}: gives every message of every thread, in each one’s order, until all are closed`, async () => {
    const channels = CAPACITIES.map(channelOf);
    const sendSome = ({ tx, from }) => outcome(tx.sendManySync(upTo(50 * from).map((n) => ({ from, n }))));
    const senders = channels.map(([tx], from) => inThread(sendSome, { tx, from }));
    const messages = await take(merge(new Set(channels.map(([, rx]) => rx))));
    for (const from of upTo(4)) {
      assert.deepEqual(
        messages.filter((message) => message.from === from).map(({ n }) => n),
        upTo(50 * from),
      );
    }
    await Promise.all(senders);
  });

  test(`${name}: a busy channel does not starve another`, async () => {
    const values = await take(merge(['a', 'b'].map((letter) => closedWith(Array(1000).fill(letter)))), 1000);
    const share = values.filter((value) => value === 'a').length;
    assert.ok(share > 400 && share < 600, `${share} of 1000`);
  });

  test(`${name}: borrows, and never reads ahead`, async () => {
    const receivers = upTo(3).map(() => closedWith(upTo(10)));
    await take(merge(receivers.values()), 4);
    assert.equal(receivers.flatMap((rx) => [...rx]).length, 26);
  });

  test(`${name}: takes no channel, one twice, and messages that are undefined`, async () => {
    const rx = closedWith([undefined, null, false]);
    assert.deepEqual(await take(merge([])), []);
    assert.deepEqual(await take(merge([rx, rx])), [undefined, null, false]);
  });

  test(`${name}: what is no list of Receivers is refused`, async () => {
    const [tx, rx] = channelOf(1);
    tx.close();
    for (const wrong of [undefined, 5, rx, [tx], [rx, 'rx']]) {
      await assert.rejects(async () => take(merge(wrong)), mistake('ARGUMENT'));
    }
  });
}

test('return() withdraws a pending next(), which takes nothing', async () => {
  const [tx, rx] = channelOf(1);
  const iterator = merge([rx])[Symbol.asyncIterator]();
  const next = iterator.next();
  assert.ok(await isPending(next));
  await iterator.return();
  tx.trySend('kept');
  assert.deepEqual([(await next).done, outcome(rx.tryRecv())], [true, 'kept']);
});

test.run();
