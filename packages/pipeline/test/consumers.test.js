import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { bounded, unbounded } from '@sluice/channel';
import { from, PipelineError, range } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { counters, endless, failureOf, resultOf, until, upTo, work } from './fixtures/observe.js';

const test = suite('consumers');
const add = (a, b) => a + b;

test('forEach and reduce run on the calling thread, in order, and forEach awaits each call', async () => {
  const events = [];
  const consume = async (...args) => {
    events.push(args);
    await new Promise(setImmediate);
    events.push('end');
  };
  assert.equal(await resultOf(range(2).map(work.double).forEach(consume)), undefined);
  assert.deepEqual(events, [[0], 'end', [2], 'end']);
  assert.equal(await resultOf(range(4).map(work.double).reduce(add, '')), '0246');
});

test("a consumer's throw names the consumer and the item", async () => {
  const cause = new Error('disk full');
  const odd = range(1000).filter((n) => n % 2 === 1);
  const error = await failureOf(
    odd.forEach((n) => n === 501 && Promise.reject(cause)),
    { stage: 'consumer', index: 501 },
  );
  assert.equal(error.cause, cause);
  await failureOf(
    odd.reduce((total, n) => n.no.such + total, 0),
    { kind: 'threw', stage: 'consumer', index: 1 },
  );
});

test('into moves the sender, sends everything in order, and drops it', async () => {
  const [sender, receiver] = bounded(2);
  const outcome = range(300).map(work.double).into(sender);
  assert.throws(() => sender.trySend(1), { code: 'ERR_SLUICE_MOVED' });
  const seen = [];
  for await (const n of receiver) seen.push(n / 2);
  assert.deepEqual(seen, upTo(300));
  await resultOf(outcome);
});

test('into fails as closed if its channel closes early, also while the source is quiet', async () => {
  const [sender, receiver] = bounded(0);
  const outcome = range(Infinity).map(work.double).into(sender);
  await receiver.recv();
  receiver.drop();
  await failureOf(outcome, { kind: 'closed', stage: 'consumer', index: 1 });

  const [input, quiet] = bounded(1);
  const [output, gone] = bounded(1);
  gone.drop();
  await failureOf(from(quiet).into(output), { kind: 'closed' });
  assert.ok(input.isClosed);
});

test('into drops its sender when the run fails, even with a send waiting', async () => {
  const [sender, receiver] = bounded(0);
  await failureOf(range(5).with({ timeout: 20 }).into(sender), { kind: 'timeout' });
  assert.equal((await receiver.recv()).val.kind, 'closed');
});

test('for await gives the items before a failure, and then throws it', async () => {
  const seen = [];
  await assert.rejects(
    async () => {
      for await (const n of range(9000).map((n) => (n < 5000 ? n : n.no.such))) seen.push(n);
    },
    (error) => error instanceof PipelineError && error.index === 5000,
  );
  assert.deepEqual(seen, upTo(5000));
});

test('calls of next() that overlap get the items in order, and return() ends one that waits', async () => {
  const iterator = range(2).map(work.double)[Symbol.asyncIterator]();
  const results = await Promise.all(upTo(4).map(() => iterator.next()));
  assert.deepEqual(
    results.map(({ value, done }) => (done ? 'done' : value)),
    [0, 2, 'done', 'done'],
  );

  const [sender, receiver] = unbounded();
  const quiet = from(receiver).map(work.double)[Symbol.asyncIterator]();
  const waiting = quiet.next();
  await quiet.return();
  assert.equal((await waiting).done, true);
  assert.ok(sender.isClosed);
});

test('Readable.from() reads a pipeline, and destroying it cancels the run', async () => {
  assert.deepEqual(await Readable.from(range(1, 4).map(work.double)).toArray(), [2, 4, 6]);
  const source = endless();
  const stream = Readable.from(from(source).map(work.double));
  stream.once('data', () => stream.destroy());
  await until(() => source.isClosed);
});

test('fold keeps items on the threads, with a total for each call in flight', async () => {
  const step = async (total, item, { state }) => {
    if (total.isBusy) throw new Error('two calls share a total');
    total.isBusy = true;
    await null;
    return { sum: total.sum + item() * state };
  };
  const merge = (a, b) => ({ sum: a.sum + b.sum });
  // Functions could not travel back.
  const functions = range(1000).map((n) => () => n);
  assert.deepEqual(await resultOf(functions.fold(() => ({ sum: 0 }), step, merge, { state: 2 })), { sum: 999_000 });
  const options = { state: 1, concurrency: 7 };
  const slowStep = `${step}`.replace('item()', 'item');
  const folded = range(1000).fold(async () => ({ sum: 0 }), new Function(`return ${slowStep}`)(), merge, options);
  assert.deepEqual(await resultOf(folded), { sum: 499_500 });
  assert.equal(await resultOf(functions.count()), 1000);
  assert.equal(await resultOf(functions.some((get) => get() === 500)), true);
  assert.equal(await resultOf(functions.drain()), undefined);
});

test('fold of nothing is its start, and each of its three functions can fail it', async () => {
  assert.equal(await resultOf(from([]).fold(() => 0, add, add)), 0);
  const fail = () => {
    throw new Error('no');
  };
  await failureOf(range(9).fold(fail, add, add), { stage: 'add', started: false });
  await failureOf(
    range(9).fold(() => 0, fail, add),
    { stage: 'fail', index: 0 },
  );
  await failureOf(
    range(9).fold(() => 0, add, fail),
    { stage: 'consumer' },
  );
  await failureOf(
    range(9).fold(
      () => 0,
      () => Symbol(),
      add,
    ),
    { stage: 'fold 1', message: /symbol/ },
  );
});

test('count and sum work with any stages or none', async () => {
  assert.equal(await resultOf(range(1e7).sum()), 49_999_995_000_000);
  assert.equal(
    await resultOf(
      range(1e6)
        .filter((n) => n % 4 === 0)
        .count(),
    ),
    250_000,
  );
  assert.equal(
    await resultOf(
      range(100)
        .flatMap((n) => [n, 1])
        .sum(),
    ),
    5050,
  );
  assert.equal(await resultOf(from([1.5, 2]).sum()), 3.5);
  assert.equal(await resultOf(range(10).batch(3).count()), 4);
  assert.equal(await resultOf(from([]).map(work.double).sum()), 0);
  await failureOf(
    from([1, '2'])
      .map((n) => n)
      .sum(),
    { stage: 'sum', index: 1, message: /a number, but is "2"/ },
  );
});

test('drain runs every stage for every item', async () => {
  const state = counters();
  await resultOf(
    range(5000)
      .map((n, { state }) => Atomics.add(state, 0, n), { state })
      .drain(),
  );
  assert.equal(state[0], 12_497_500);
});

test('find, some and every answer as an array does, and stop an endless source', async () => {
  assert.equal(await resultOf(range(Infinity).find((n) => n > 54_320)), 54_321);
  assert.equal(await resultOf(range(Infinity).some(async (n) => n === 99)), true);
  assert.equal(await resultOf(range(Infinity).every((n) => n < 99)), false);
  assert.equal(await resultOf(range(99).find((n) => n < 0)), undefined);
  assert.equal(await resultOf(range(99).some((n) => n < 0)), false);
  assert.equal(await resultOf(range(99).every(async (n) => n >= 0)), true);
  assert.equal(await resultOf(from([undefined]).some(() => true)), true);
  assert.equal(await resultOf(range(99).find((n) => (n > 5 ? n.no.such : n === 5))), 5);
});

test('collect keeps items that are arrays whole, and gives undefined for a hole', async () => {
  const pairs = await resultOf(
    range(20_000)
      .map((n) => [n, [n]])
      .collect(),
  );
  assert.deepEqual(
    pairs,
    upTo(20_000).map((n) => [n, [n]]),
  );
  assert.deepEqual(await resultOf(from(Array(1000)).collect()), Array(1000).fill(undefined));
});

test.run();
