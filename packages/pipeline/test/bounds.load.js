import assert from 'node:assert/strict';
import { inspect, unbounded } from '@sluice/channel';
import { from, produce, range, walk } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { channelsOfRuns, counters, endless, plateau, release, resultOf, until, work } from './fixtures/observe.js';

const test = suite('bounds');
const MB = 1 << 20;

/** Takes `count` items, then stalls, and gives the value at which `read` comes to rest. */
async function stalled(pipeline, read, count = 1) {
  const iterator = pipeline[Symbol.asyncIterator]();
  for (let i = 0; i < count; i++) await iterator.next();
  const value = await plateau(read);
  await iterator.return();
  return value;
}

function* counting(shared) {
  for (;;) yield Atomics.add(shared, 0, 1);
}

test('a stalled consumer stops an endless source, through any mix of stages', async () => {
  const chains = [
    (p) => p,
    (p) => p.map(work.double).with({ ordered: false }),
    (p) =>
      p
        .map(work.double, { threads: 1 })
        .map((n) => n, { threads: 0 })
        .batch(2)
        .flatMap((pair) => pair),
  ];
  for (const chain of chains) {
    const source = endless();
    assert.ok((await stalled(chain(from(source)), () => source.count, 20_000)) < 120_000);
  }
});

test('a stalled consumer stops a producer, a flatMap and a walk', async () => {
  const [a, b, c] = [counters(), counters(), counters()];
  assert.ok((await stalled(produce(counting, a), () => a[0])) < 2000);
  const expand = function* (_, { state }) {
    for (;;) yield Atomics.add(state, 0, 1);
  };
  assert.ok((await stalled(range(9).flatMap(expand, { state: b }), () => b[0], 5000)) < 20_000);
  const tree = walk([0], (_, { state }) => [Atomics.add(state, 0, 1), 0], { state: c });
  assert.ok((await stalled(tree, () => c[0])) < 200_000);
});

test('one item that takes long stops the source, whatever the consumer', async () => {
  const call = (n, { state }) => {
    if (n === 10_000) Atomics.wait(state, 0, 0 * Atomics.store(state, 1, 1));
    return n;
  };
  for (const consume of [(p) => p.take(10_001).drain(), (p) => p.some((n) => n === 10_000)]) {
    const [source, state] = [endless(), counters()];
    const outcome = consume(from(source).map(call, { state }));
    await until(() => state[1] === 1);
    assert.ok((await plateau(() => source.count)) < 40_000);
    release(state, 0);
    await resultOf(outcome);
  }
});

test('large items are bounded by their bytes', async () => {
  const used = () => inspect().heap.usedBytes;
  const large = function* () {
    for (;;) yield new Uint8Array(1 << 20);
  };
  for (const pipeline of [from(large()).map((bytes) => bytes), produce(large), range(9).flatMap(large)]) {
    assert.ok((await stalled(pipeline, used, 20)) < 48 * MB);
  }
  assert.ok(used() < MB);
});

test('capacity is the most items that wait in front of a stage, wherever they come from', async () => {
  const block = (n, { state }) => {
    if (n === 300) Atomics.wait(state, 1, 0 * Atomics.store(state, 2, 1));
    return n === 300;
  };
  const count = (_, { state }) => Atomics.add(state, 0, 1);
  const sources = [
    (state) => from(counting(state)),
    (state) => produce(counting, state),
    (state) => range(Infinity).map(count, { state, threads: 1 }),
  ];
  for (const source of sources) {
    for (const capacity of [0, 20]) {
      const state = counters();
      const outcome = source(state).some(block, { state, capacity, threads: 1 });
      await until(() => state[2] === 1);
      // 301 have reached the stage, and whoever supplies it may have one more in hand.
      assert.ok((await plateau(() => state[0])) <= 301 + capacity + 1, `${state[0]} for ${capacity} and ${source}`);
      release(state, 1);
      await resultOf(outcome);
    }
  }
});

test('an item comes out at once while the source is quiet, also after a burst', async () => {
  const later = async function* (receiver) {
    yield* receiver;
  };
  const blocking = function* (receiver) {
    yield* receiver;
  };
  const sources = [
    (receiver) => from(receiver),
    (receiver) => from(later(receiver)),
    (receiver) => produce(blocking, receiver),
    (receiver) => from([receiver]).flatMap(later),
  ];
  for (const source of sources) {
    const [sender, receiver] = unbounded();
    const iterator = source(receiver).map(work.double).map(work.double, { threads: 1 })[Symbol.asyncIterator]();
    // The source goes on only when all that it has given has come out.
    for (const burst of [1, 1, 3001, 1, 2]) {
      sender.sendManySync(Array(burst).fill(burst));
      for (let i = 0; i < burst; i++) assert.equal((await iterator.next()).value, 4 * burst);
    }
    sender.drop();
    assert.equal((await iterator.next()).done, true);
  }
});

test('a long run leaves the memory of the calling thread and the heap as they were', async () => {
  const footprint = () => {
    globalThis.gc();
    return process.memoryUsage().heapUsed + inspect().heap.usedBytes;
  };
  const sizes = [];
  // Batches of one, so that whatever is kept for each job would add up.
  const pipeline = range(12_001).map(work.double, { capacity: 4 }).with({ timeout: 60_000 });
  await resultOf(pipeline.forEach((n) => n % 8000 === 0 && sizes.push(footprint())));
  assert.ok(sizes[3] - sizes[1] < MB, `${sizes}`);
  assert.deepEqual(channelsOfRuns(), []);
});

test('progress comes while the run goes on and once at the end, and shows the bottleneck', async () => {
  const reports = [];
  const slow = async (n, { state }) => {
    while (Atomics.load(state, 0) === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    return n;
  };
  const state = counters();
  const onProgress = (progress) => reports.push(progress) === 3 && release(state, 0);
  const pipeline = range(1000)
    .filter((n) => n % 2 === 0)
    .flatMap((n) => [n, n, n], { name: 'triple' })
    .map(slow, { state, threads: 1 })
    .batch(100)
    .with({ onProgress });
  await resultOf(
    pipeline.fold(
      () => 0,
      (n) => n + 1,
      (a, b) => a + b,
    ),
  );
  const { stages, elapsedMs, ...last } = reports.at(-1);
  assert.deepEqual(last, { done: 1000, total: 1000, unit: 'items' });
  assert.deepEqual(
    stages.map(({ name, threads, received, emitted, queued }) => [name, threads, received, emitted, queued]),
    [
      ['filter 1', 2, 1000, 500, 0],
      ['triple', 2, 500, 1500, 0],
      ['slow', 1, 1500, 1500, 0],
      ['batch 4', 0, 1500, 15, 0],
      ['fold 5', 2, 15, 0, 0],
    ],
  );
  assert.equal(stages[0].busy, stages[1].busy);
  assert.ok(stages.every(({ busy }) => busy >= 0 && busy <= 1) && stages[2].busy > 0);
  // No call of the slow stage ended before the third report, so it shows as busy only after that.
  assert.deepEqual([reports[2].stages[2].busy, stages[3].busy], [0, 0]);
  assert.ok(reports.length >= 4 && reports.length <= elapsedMs / 95 + 1);
  assert.equal(reports[2].done, 0);
  assert.ok(reports.every(({ done }, i) => i === 0 || done >= reports[i - 1].done));
});

test.run();
