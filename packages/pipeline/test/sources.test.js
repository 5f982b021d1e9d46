import assert from 'node:assert/strict';
import { PassThrough, Readable } from 'node:stream';
import { threadId } from 'node:worker_threads';
import { bounded, unbounded } from '@sluice/channel';
import { chunks, from, lines, produce, range } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { counters, failureOf, resultOf, upTo, work } from './fixtures/observe.js';

const test = suite('sources');

function* three() {
  yield* [1, 2, 3];
}
async function* threeLater() {
  for (const n of three()) yield await new Promise((resolve) => setImmediate(resolve, n));
}
function filled() {
  const [sender, receiver] = unbounded();
  sender.sendManySync([1, 2, 3]);
  sender.drop();
  return receiver;
}
const webStream = () => Readable.toWeb(Readable.from(three()));

test('from() reads what can be read again, and the pipeline runs again', async () => {
  for (const source of [
    [1, 2, 3],
    new Set([1, 2, 3]),
    Uint8Array.of(1, 2, 3),
    '123',
    { [Symbol.asyncIterator]: threeLater },
  ]) {
    const pipeline = from(source).map(work.double);
    for (const _ of [1, 2]) assert.deepEqual(await resultOf(pipeline.collect()), [2, 4, 6]);
  }
});

test('from() reads generators, streams and Receivers once, and a second run throws', async () => {
  for (const source of [three(), threeLater(), Readable.from(three()), webStream(), filled()]) {
    const pipeline = from(source).map(work.double);
    assert.deepEqual(await resultOf(pipeline.collect()), [2, 4, 6]);
    await assert.rejects(pipeline.collect(), { name: 'SluiceError', message: /used up|moved/ });
    await assert.rejects(pipeline[Symbol.asyncIterator]().next(), { name: 'SluiceError' });
  }
  const text = lines(Readable.from(['a']));
  await resultOf(text.count());
  await assert.rejects(text.count(), /used up/);
});

test('nothing runs and no handle moves until a consumer is called', async () => {
  const [sender, receiver] = bounded(1);
  const [log, logged] = bounded(1);
  const pipeline = from(receiver).map((n, { state }) => state.sendSync(n).ok, { state: log });
  await new Promise(setImmediate);
  assert.ok(sender.trySend(1).ok && receiver.tryRecv().ok && log.trySend(1).ok && logged.tryRecv().ok);
  const outcome = pipeline.take(1).collect();
  assert.throws(() => receiver.tryRecv(), { code: 'ERR_SLUICE_MOVED' });
  assert.throws(() => log.trySend(1), { code: 'ERR_SLUICE_MOVED' });
  sender.trySend(2);
  assert.deepEqual(await resultOf(outcome), [true]);
  assert.ok(sender.isClosed && logged.isClosed);
});

test('a source that throws fails the run after the items before it', async () => {
  function* broken() {
    yield* three();
    throw new Error('lost');
  }
  async function* brokenLater() {
    yield* broken();
  }
  for (const source of [
    from(broken()),
    from(brokenLater()),
    produce(function* () {
      yield* [1, 2, 3];
      throw new Error('lost');
    }),
  ]) {
    const seen = [];
    const outcome = source.map(work.double).forEach((n) => seen.push(n));
    await failureOf(outcome, {
      kind: 'threw',
      stage: 'source',
      index: 3,
      message: 'The source failed at index 3: lost',
    });
    assert.deepEqual(seen, [2, 4, 6]);
  }
  await failureOf(from(new PassThrough().destroy(new Error('reset'))).drain(), { stage: 'source', message: /reset/ });
});

test('an early end destroys, cancels or returns the source, and does not wait for a pending next()', async () => {
  const node = new PassThrough({ objectMode: true });
  node.write(1);
  const closed = [];
  const web = new ReadableStream({ start: (queue) => queue.enqueue(1), cancel: () => closed.push('web') });
  const replies = [{ done: false, value: 1 }];
  const iterator = {
    next: () => (replies.length > 0 ? Promise.resolve(replies.pop()) : new Promise(() => {})),
    return: () => new Promise(() => closed.push('iterator')),
    [Symbol.asyncIterator]: () => iterator,
  };
  for (const source of [node, web, iterator]) assert.equal(await resultOf(from(source).find((n) => n === 1)), 1);
  assert.ok(node.destroyed);
  assert.deepEqual(closed, ['web', 'iterator']);
});

test("a throw in the source's clean-up is not lost", async () => {
  const source = () => ({
    [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => assert.fail('cannot close') }),
  });
  await failureOf(from(source()).take(1).collect(), { stage: 'source', message: /cannot close/ });
  await assert.rejects(async () => {
    for await (const _ of from(source())) break;
  }, /cannot close/);
});

test('handles in items that a run discards are dropped', async () => {
  for (const stages of [
    (p) => p,
    (p) => p.map((reply) => reply),
    (p) => p.batch(1000, { timeout: 0 }).flatMap((all) => all),
  ]) {
    const [requests, inbox] = unbounded();
    const [reply, replies] = unbounded();
    for (let i = 0; i < 200; i++) requests.sendSync(reply.clone());
    reply.drop();
    let left = 50;
    await failureOf(
      stages(from(inbox)).forEach((reply) => assert.ok(reply.drop() ?? --left)),
      { stage: 'consumer' },
    );
    assert.ok(replies.isClosed);
    requests.drop();
  }
});

test('produce runs a generator on a thread of its own, with items of any kind', async () => {
  const [[own, shared]] = await resultOf(produce(work.withThread, []).map(work.withThread).collect());
  assert.equal(new Set([own, shared, threadId]).size, 3);
  const items = [1, 'two', null, undefined, { a: [3] }, new Uint8Array(100_000), 'x'.repeat(20_000), counters()];
  for (const threads of [0, 2]) {
    const echo = produce(async function* (items) {
      yield* items;
    }, items);
    assert.deepEqual(await resultOf(echo.with({ threads }).collect()), items);
    const numbers = produce((count) => Array(count).keys(), 5000).with({ threads });
    assert.deepEqual(await resultOf(numbers.map((n) => n, { capacity: 100 }).collect()), upTo(5000));
    await failureOf(numbers.map((n) => n < 4000 || n.no.such).drain(), { index: 4000 });
    await failureOf(
      produce(() => 5)
        .with({ threads })
        .drain(),
      { stage: 'source', index: 0 },
    );
  }
  await failureOf(produce((n) => [n], Symbol()).drain(), { stage: 'source', message: /symbol/ });
});

test('range counts up, down and in fractions, and never reaches its end', async () => {
  const cases = [
    [0],
    [-3],
    [4],
    [2, 5],
    [5, 2],
    [10, 0, -3],
    [0, 1, 0.1],
    [1, 1.3, 0.1],
    [0.5, 3],
    [0, 3, Infinity ** 0],
    [2 ** 31 - 2, 2 ** 31 + 2],
    [-(2 ** 31), 2 ** 31, 2 ** 29],
  ];
  for (const bounds of cases) {
    const [start, end, step = 1] = bounds.length === 1 ? [0, ...bounds] : bounds;
    const expected = upTo(20)
      .map((i) => start + i * step)
      .filter((n) => (step > 0 ? n < end : n > end));
    assert.deepEqual(await resultOf(range(...bounds).collect()), expected);
    assert.deepEqual(
      await resultOf(
        range(...bounds)
          .map((n) => n)
          .collect(),
      ),
      expected,
    );
  }
});

test('chunks slices arrays, strings and typed arrays, and tasks write through those of shared memory', async () => {
  assert.deepEqual(await resultOf(chunks([1, 2, 3], 2).collect()), [[1, 2], [3]]);
  assert.deepEqual(await resultOf(chunks('abcd', 2).collect()), ['ab', 'cd']);
  for (const threads of [0, 2]) {
    const [shared, own] = [counters(1001), Buffer.alloc(1001)];
    for (const array of [shared, own]) {
      assert.equal(
        await resultOf(
          chunks(array, 10)
            .with({ threads })
            .map((part) => part.fill(1).length)
            .sum(),
        ),
        1001,
      );
    }
    assert.ok(shared.every((n) => n === 1) && own.every((n) => n === 0));
  }
});

test.run();
