// Selects against each other on real threads, and what they leave behind.
import assert from 'node:assert/strict';
import { after, bounded, never } from '@sluice/channel';
import { select, selectSync, sendTo } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { ascending, CAPACITIES, channelOf, upTo } from '../../channel/test/support/forms.js';
import { infoOf, liveBytes, outcome, receivesWait, usedBytes } from '../../channel/test/support/observe.js';
import { inThread, startThread } from '../../channel/test/support/threads.js';

const test = suite('select across threads');

test('a blocking loop that selects on a fresh after() a million times leaves memory flat', () => {
  const [tx, rx] = bounded(1);
  // The channel's own buffer has its full size after these.
  for (let n = 0; n < 200; n++) assert.ok(tx.trySend(n).ok && rx.tryRecv().ok);
  const [shared, own] = [usedBytes(), liveBytes()];
  for (let n = 0; n < 1e6; n++) {
    const waits = n % 20_000 === 0;
    if (n % 2) tx.trySend(n);
    const { arm } = selectSync([rx, after(n % 2 ? 1000 : waits ? 0.5 : 0)]);
    if (arm !== 1 - (n % 2)) assert.fail(`round ${n} took arm ${arm}`);
  }
  assert.equal(usedBytes(), shared);
  assert.ok(liveBytes() - own < 2e6, `${liveBytes() - own} bytes stayed`);
  tx.drop();
  rx.drop();
});

test('selects that wait leave no record on the arms that lose', async () => {
  const channels = [bounded(0), bounded(0), bounded(0)];
  const [[tx, rx], [, idle], [out]] = channels;
  const arms = [rx, idle, sendTo(out, 'x'.repeat(500)), after(1e9)];
  const rounds = async (count) => {
    for (let n = 0; n < count; n++) {
      const selecting = select(arms);
      tx.trySend(n).unwrap();
      await selecting;
    }
  };
  await rounds(1000);
  const [shared, own] = [usedBytes(), liveBytes()];
  await rounds(40_000);
  assert.equal(usedBytes(), shared);
  assert.ok(liveBytes() - own < 1e6, `${liveBytes() - own} bytes stayed`);
  for (const handle of channels.flat()) handle.drop();
});

for (const capacity of CAPACITIES) {
  test(`capacity ${capacity}: threads that select over sends and over receives lose and repeat nothing`, async () => {
    const [[aTx, aRx], [bTx, bRx]] = [channelOf(capacity), channelOf(0)];
    const produce = async ({ a, b, from, blocks }) => {
      for (let n = from; n < from + 500; ) {
        const arms = [sendTo(a, n), sendTo(b, { n })];
        const { result } = await (blocks ? selectSync : select)(arms, n % 5 ? {} : { timeout: 0.2 });
        if (result.ok) n++;
      }
    };
    const consume = async ({ a, b, blocks }) => {
      const received = [];
      for (const arms = [a, b]; arms.some(Boolean); ) {
        const { arm, result } = await (blocks ? selectSync : select)(arms, received.length % 5 ? {} : { timeout: 0.2 });
        if (result.ok) received.push(result.val.n ?? result.val);
        else if (arm !== null) arms[arm] = null;
      }
      return received;
    };
    const threads = [true, false].flatMap((blocks) => [
      inThread(produce, { a: aTx.clone(), b: bTx.clone(), from: blocks ? 0 : 500, blocks }).then(() => []),
      inThread(consume, { a: aRx.clone(), b: bRx.clone(), blocks }),
    ]);
    for (const handle of [aTx, aRx, bTx, bRx]) handle.drop();
    assert.deepEqual(ascending((await Promise.all(threads)).flat()), upTo(1000));
  });
}

test('two selects that each offer to send and to receive always agree on who did which', async () => {
  const [[aTx, aRx], [bTx, bRx]] = [channelOf(0), channelOf(0)];
  const trade = async ({ tx, rx, blocks }) => {
    const log = [];
    for (let n = 0; n < 2000; n++) {
      const { arm, result } = await (blocks ? selectSync : select)({ sent: sendTo(tx, n), received: rx });
      assert.equal(outcome(result), arm === 'sent' ? 'ok' : n);
      log.push(arm === 'sent');
    }
    return log;
  };
  const [left, right] = await Promise.all([
    inThread(trade, { tx: aTx.clone(), rx: bRx.clone(), blocks: true }),
    inThread(trade, { tx: bTx.clone(), rx: aRx.clone(), blocks: false }),
  ]);
  assert.ok(left.every((sent, n) => sent !== right[n]));
  for (const handle of [aTx, aRx, bTx, bRx]) handle.drop();
});

test('a select that is woken on two channels leaves the other message to the next waiter', async () => {
  const [[aTx, a], [bTx, b]] = [channelOf(1), channelOf(1)];
  const selecting = select({ a, b });
  await receivesWait(b, 1);
  const behind = [a, b].map((rx) => inThread(({ rx }) => outcome(rx.recvSync()), { rx: rx.clone() }));
  await Promise.all([receivesWait(a, 2), receivesWait(b, 2)]);
  aTx.trySend('a');
  bTx.trySend('b');
  const { arm, result } = await selecting;
  assert.equal(outcome(result), arm);
  assert.equal(await Promise.race(behind), arm === 'a' ? 'b' : 'a');
  aTx.drop();
  bTx.drop();
  await Promise.all(behind);
});

test('a blocked select of 1,000 arms is woken by any of them', async () => {
  const channels = upTo(1000).map((i) => channelOf(CAPACITIES[i % 4]));
  const [post, inbox] = channelOf(1);
  post.trySend(channels.map(([, rx]) => rx));
  const selecting = inThread(({ inbox }) => selectSync(inbox.recvSync().unwrap()).arm, { inbox });
  const [tx] = channels[776];
  await receivesWait(tx);
  tx.trySend(1).unwrap();
  assert.equal(await selecting, 776);
  for (const [tx] of channels) tx.drop();
});

test('a thread killed in a select is withdrawn from all its arms', async () => {
  const [[tx, rx], [outTx, outRx], [reply, answer]] = [channelOf(0), channelOf(0), channelOf(0)];
  const thread = startThread();
  const job = ({ rx, outTx, reply }) => selectSync([sendTo(outTx, { reply }), never(), rx]);
  thread.doom(job, { rx: rx.clone(), outTx: outTx.clone(), reply });
  await receivesWait(rx);
  await thread.worker.terminate();
  assert.deepEqual([outcome(tx.trySend(1)), outcome(outRx.tryRecv()), answer.isClosed], ['full', 'empty', true]);
  assert.deepEqual([infoOf(rx.name).waitingToReceive, infoOf(outTx.name).waitingToSend], [[], []]);
});

test.run();
