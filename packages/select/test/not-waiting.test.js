// A select that does not wait says that no arm was ready only if that was so at one moment.
import assert from 'node:assert/strict';
import { after, never } from '@sluice/channel';
import { select, selectSync, sendTo, trySelect } from '@sluice/select';
import { suite } from '../../../test/harness.js';
import { channelOf } from '../../channel/test/support/forms.js';
import { inThread } from '../../channel/test/support/threads.js';

const test = suite('a select that does not wait');

const FORMS = {
  trySelect: (arms) => trySelect(arms, { biased: true }),
  'timeout 0': (arms) => selectSync(arms, { biased: true, timeout: 0 }),
  'a past deadline': (arms) => select(arms, { biased: true, deadline: new Date(0) }),
};

/**
 * Runs `move` right after the select's first failed attempt on `rx`, as another thread might. The select's later
 * attempts then fail too, though at every moment some arm was ready.
 */
function armThatMoves(move) {
  const rx = never();
  const { operation } = rx;
  rx.operation = () => {
    const own = operation.call(rx);
    const { attempt } = own;
    own.attempt = () => {
      own.attempt = attempt;
      move();
      return undefined;
    };
    return own;
  };
  return rx;
}

for (const [name, choose] of Object.entries(FORMS)) {
  test(`${name} finds a message that moves to an arm that it has tried`, async () => {
    const [[a, fromA], [b, fromB], [full]] = [channelOf(1), channelOf(1), channelOf(0)];
    b.trySend('b');
    const mover = armThatMoves(() => [a.trySend('a'), fromB.tryRecv()]);
    assert.equal((await choose([sendTo(full, 0), fromA, mover, fromB])).arm, 1);
  });

  test(`${name} finds room that moves`, async () => {
    const [[a, fromA], [b]] = [channelOf(1), channelOf(1)];
    a.trySend('a');
    const mover = armThatMoves(() => [fromA.tryRecv(), b.trySend('b')]);
    assert.equal((await choose([sendTo(a, 1), mover, sendTo(b, 2)])).arm, 0);
  });

  test(`${name} finds a partner that comes to a rendezvous`, async () => {
    const [[a, fromA], [b, fromB]] = [channelOf(0), channelOf(0)];
    void fromB.recv();
    const mover = armThatMoves(() => [fromA.recv(), b.trySend('b')]);
    assert.equal((await choose([sendTo(a, 1), mover, sendTo(b, 2)])).arm, 0);
  });

  test(`${name} finds a timer that comes due`, async () => {
    const [[b, fromB], [full]] = [channelOf(1), channelOf(0)];
    b.trySend('b');
    const timer = after(20);
    const mover = armThatMoves(() => [after(21).recvSync(), fromB.tryRecv()]);
    assert.equal((await choose([sendTo(full, 0), timer, mover, fromB])).arm, 1);
  });

  test(`${name} gives up if no arm is ready, and takes no partner's place`, async () => {
    const [[a, fromA], [b, fromB]] = [channelOf(0), channelOf(1)];
    const { arm, result } = await choose([sendTo(a, 1), fromA, fromB, after(1e9)]);
    assert.deepEqual([arm, result.val.kind, b.length], [null, name === 'trySelect' ? 'empty' : 'timeout', 0]);
  });
}

test('trySelect never misses while another thread keeps moving a message between its arms', async () => {
  const [[a, fromA], [b, fromB]] = [channelOf(1), channelOf(1)];
  const [[go, rounds], [done, ends]] = [channelOf(1), channelOf(1)];
  const move = ({ b, fromA, rounds, done }) => {
    for (const round of rounds) done.sendSync(b.trySend(round).ok && fromA.tryRecv().ok);
  };
  const mover = inThread(move, { b, fromA: fromA.clone(), rounds, done });
  const arms = [fromA, ...Array.from({ length: 6 }, () => channelOf(1)[1]), fromB];
  for (let round = 0; round < 3000; round++) {
    a.trySend(round);
    go.sendSync(round);
    assert.notEqual(trySelect(arms).arm, null);
    ends.recvSync();
    fromB.tryRecv();
  }
  go.drop();
  await mover;
});

test.run();
