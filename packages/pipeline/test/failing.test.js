// Channels that fail, at both ends of a run and inside its items.
import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { failureOf, upTo, work } from './fixtures/observe.js';

const test = suite('failing channels');

/** Takes all that is in a closed channel, and gives the message of its failure, if it has one. */
function reasonIn(receiver) {
  for (const _ of receiver.tryIter());
  const { val } = receiver.tryRecv();
  assert.equal(val.kind, 'closed');
  return val.cause?.message;
}

test('a run that reads a failed channel fails with the reason, after the items before it', async () => {
  const [sender, receiver] = unbounded();
  sender.sendManySync([1, 2]);
  sender.fail(new Error('the export was cut short'));
  const seen = [];
  await failureOf(
    from(receiver)
      .map(work.double)
      .forEach((n) => seen.push(n)),
    { stage: 'source', index: 2, message: /cut short/ },
  );
  assert.deepEqual(seen, [2, 4]);
});

test("a failed channel's reason is the cause, as a run's signal and as the channel of into", async () => {
  const [stop, signal] = bounded(0);
  const outcome = range(Infinity).drain({ signal });
  stop.fail('shutting down');
  await failureOf(outcome, { kind: 'aborted', cause: 'shutting down' });
  const [sender, receiver] = bounded(0);
  receiver.fail('disk full');
  await failureOf(range(9).into(sender), { kind: 'closed', cause: 'disk full' });
});

test('into fails a failOnError channel however its run fails, and closes it if all goes well', async () => {
  const leaky = {
    [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => assert.fail('cannot close') }),
  };
  const cases = [
    [range(9).map(work.double), undefined],
    [range(9).map((n) => n < 5 || n.no.such), /failed at index 5/],
    [range(9).map(() => process.exit(1)), /thread died/],
    [
      range(Infinity)
        .filter(() => false)
        .with({ timeout: 20 }),
      /out of time/,
    ],
    [from(leaky).take(1), /cannot close/],
  ];
  for (const [pipeline, reason] of cases) {
    const [sender, receiver] = unbounded({ failOnError: true });
    assert.equal((await pipeline.into(sender)).ok, reason === undefined);
    if (reason === undefined) assert.equal(reasonIn(receiver), undefined);
    else assert.match(reasonIn(receiver), reason);
  }
});

test('a Sender in an item fails only if the call on that very item does', async () => {
  const answer = ({ n, reply }) => (n === 150 ? n.no.such : reply.sendSync(n).ok);
  for (const [method, options] of [
    ['mapSettled', {}],
    ['mapSettled', { retry: 1 }],
    ['map', { concurrency: 1 }],
  ]) {
    const channels = upTo(151).map(() => unbounded({ failOnError: true }));
    await from(channels.map(([reply], n) => ({ n, reply })))
      [method](answer, options)
      .drain();
    assert.deepEqual(
      channels.flatMap(([, rx], n) => (reasonIn(rx) === undefined ? [] : [n])),
      [150],
    );
    assert.match(reasonIn(channels[150][1]), /failed at index 150/);
  }
});

test('count and drain close the channels of the Senders in their items, whatever step comes last', async () => {
  const lastSteps = [
    (items) => items.map((item) => item, { retry: 1 }),
    (items) => items.take(500),
    (items) => items.enumerate(),
    (items) => items.batch(3),
  ];
  for (const last of lastSteps) {
    for (const consumer of ['count', 'drain']) {
      const [tx, rx] = unbounded({ failOnError: true });
      const items = from(upTo(100).map(() => ({ tx: tx.clone() })));
      tx.drop();
      (await last(items.map((item) => item))[consumer]()).unwrap();
      assert.deepEqual([rx.isClosed, reasonIn(rx)], [true, undefined]);
      rx.drop();
    }
  }
});

test("a Sender in a stage's state fails with the run", async () => {
  for (const threads of [0, 2]) {
    for (const fails of [false, true]) {
      const [log, logged] = unbounded({ failOnError: true });
      await range(9)
        .map((n, { state }) => state.fails && n.no.such, { state: { log, fails } })
        .with({ threads })
        .drain();
      assert.equal(reasonIn(logged) !== undefined, fails);
    }
  }
});

test.run();
