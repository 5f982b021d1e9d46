// The answer must not depend on where a batch was cut, nor on what a source or a task does with an item afterwards.
import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { chunks, from, produce, range, walk } from '@sluice/pipeline';
import { perThread, transfer } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';
import { failureOf, resultOf, upTo } from './fixtures/observe.js';

const test = suite('copying');
const COUNT = 600;

function* rows(count) {
  const row = { id: 0 };
  try {
    for (; row.id < count; row.id++) yield row;
  } finally {
    row.id = -1;
  }
}
async function* rowsLater(count) {
  yield* rows(count);
}
const scratch = { state: perThread(() => ({ id: 0 })) };
const refill = (n, { state }) => Object.assign(state, { id: n });

/** Pipelines whose items are one object, filled again and again. */
const REUSERS = {
  generator: () => from(rows(COUNT)),
  'async generator': () => from(rowsLater(COUNT)),
  produce: () => produce(rows, COUNT),
  map: () => range(COUNT).map(refill, scratch),
  'map on the calling thread': () => range(COUNT).map(refill, { ...scratch, threads: 0 }),
  'async map': () => range(COUNT).map(async (n, { state }) => Object.assign(state, { id: n }), scratch),
  flatMap: () => from([COUNT]).flatMap(rows),
};

const seenBy = async (consume) => {
  const ids = [];
  await consume((row) => void ids.push(row.id));
  return ids;
};
const READERS = {
  map: (p) => resultOf(p.map((row) => row.id).collect()),
  'map with threads': (p) => resultOf(p.map((row) => row.id, { threads: 1 }).collect()),
  'map on the calling thread': (p) => resultOf(p.map(async (row) => (await row).id, { threads: 0 }).collect()),
  'filter, then forEach': (p) => seenBy((see) => resultOf(p.filter(() => true, { threads: 0 }).forEach(see))),
  'take, then map': (p) =>
    resultOf(
      p
        .take(COUNT)
        .map((row) => row.id)
        .collect(),
    ),
  'enumerate, then map': (p) =>
    resultOf(
      p
        .enumerate()
        .map(([, row]) => row.id)
        .collect(),
    ),
  forEach: (p) => seenBy((see) => resultOf(p.forEach(see))),
  reduce: (p) => resultOf(p.reduce((ids, row) => ids.concat(row.id), [])),
  'for await': (p) =>
    seenBy(async (see) => {
      for await (const row of p) see(await row);
    }),
  into: async (p) => {
    const [sender, receiver] = unbounded();
    await resultOf(p.into(sender));
    return [...receiver].map((row) => row.id);
  },
};

for (const [maker, make] of Object.entries(REUSERS)) {
  test(`an object that ${maker} reuses is seen as it was each time, by every stage and consumer`, async () => {
    for (const threads of [0, 2]) {
      for (const [reader, read] of Object.entries(READERS)) {
        assert.deepEqual(await read(make().with({ threads })), upTo(COUNT), `${reader}, ${threads} threads`);
      }
    }
  });
}

test('what is gathered on another thread holds each item as it was', async () => {
  const ids = (group) => group.map((row) => row.id);
  assert.deepEqual(await resultOf(from(rows(COUNT)).batch(7).flatMap(ids).collect()), upTo(COUNT));
  assert.deepEqual(ids(await resultOf(range(COUNT).map(refill, scratch).collect())), upTo(COUNT));
  assert.deepEqual(
    await resultOf(
      range(COUNT)
        .map(refill, scratch)
        .find(({ id }) => id === 500),
    ),
    { id: 500 },
  );
  const roots = await resultOf(walk(rows(COUNT), () => []).collect());
  assert.deepEqual(
    ids(roots).sort((a, b) => a - b),
    upTo(COUNT),
  );
});

test('two items never share an object after they have changed threads, and one item keeps its own sharing', async () => {
  const tags = [];
  const items = upTo(COUNT).map(() => ({ tags, again: tags }));
  const grown = from(items).map((item) => item.tags.push(0) + item.again.length);
  assert.deepEqual(await resultOf(grown.collect()), Array(COUNT).fill(2));
  const made = await resultOf(
    range(COUNT)
      .map((_, { state }) => state, { state: [] })
      .collect(),
  );
  assert.equal(new Set(made).size, COUNT);
});

test('a handle moves with the first item that holds it, wherever the batches are cut', async () => {
  const [sender] = bounded(1);
  const items = [...upTo(300), sender, sender];
  const error = await failureOf(
    from(items)
      .map(() => 0)
      .drain(),
    { stage: 'source', index: 301 },
  );
  assert.equal(error.cause.code, 'ERR_SLUICE_MOVED');
});

test("an item that cannot travel fails in its place, and its generator's finally runs", async () => {
  let closed = 0;
  function* odd() {
    try {
      yield* [...upTo(99), () => {}, 100];
    } finally {
      closed++;
    }
  }
  const later = async function* () {
    yield* odd();
  };
  for (const source of [odd(), later()])
    await failureOf(
      from(source)
        .map(() => 0)
        .drain(),
      { stage: 'source', index: 99 },
    );
  assert.equal(closed, 2);
});

test('a Buffer is a Buffer when it is cut, shared, transferred or returned', async () => {
  const text = (bytes) => bytes.toString();
  const shared = Buffer.from(new SharedArrayBuffer(4)).fill('abcd');
  for (const bytes of [shared, Buffer.from('abcd')]) {
    assert.deepEqual(await resultOf(chunks(bytes, 2).map(text).collect()), ['ab', 'cd']);
    assert.deepEqual(
      (
        await resultOf(
          chunks(bytes, 2)
            .map((part) => part)
            .collect(),
        )
      ).map(text),
      ['ab', 'cd'],
    );
  }
  const own = Buffer.alloc(2, 'hi');
  const moved = from([transfer(own, [own.buffer])]).map((bytes) => bytes, { threads: 1 });
  assert.deepEqual([await resultOf(moved.map(text).collect()), own.length], [['hi'], 0]);
});

test('numbers of every sort stay as they are, also where a batch of them turns to other items', async () => {
  const odd = [-0, 0.5, Number.NaN, -Infinity, 2 ** 31, -(2 ** 31), 2 ** 53, Number.MIN_VALUE, 'text', 1n, undefined];
  for (const item of odd) {
    const items = Array.from({ length: 20_000 }, (_, n) => (n % 5000 === 4000 ? item : n - 100));
    const same = from(items).map((item) => item);
    assert.deepEqual(await resultOf(same.with({ threads: 2 }).collect()), items);
  }
});

test('the elements of any typed array are items, and stay as they are', async () => {
  const shared = new Float64Array(new SharedArrayBuffer(8 * 100_001));
  for (const i of shared.keys()) shared[i] = i / 2;
  for (const array of [shared, BigInt64Array.of(1n, -2n), Buffer.from('abc'), Float32Array.of(-0, Number.NaN)]) {
    for (const threads of [0, 2])
      assert.deepEqual(
        await resultOf(
          from(array)
            .map((n) => n)
            .with({ threads })
            .collect(),
        ),
        [...array],
      );
  }
});

test('items that turn large do not swell a run, whether a source or a task makes them', async () => {
  const { stdout, stderr } = await runProgram(
    `import { from, produce, range } from '@sluice/pipeline';
    const grow = (n) => (n < 50_000 ? n : new Uint8Array(2 ** 20));
    function* growing(count) { for (let n = 0; n < count; n++) yield n < 50_000 ? n : new Uint8Array(2 ** 20); }
    const large = new Uint8Array(2 ** 20);
    const array = Array.from({ length: 50_200 }, (_, n) => (n < 50_000 ? n : large));
    for (const source of [range(50_200).map(grow), range(50_200).map(grow, { concurrency: 1 }), from([50_200]).flatMap(growing),
      from(growing(50_200)), from(array), produce(growing, 50_200)]) {
      console.log((await source.map((item) => item.length ?? 0, { threads: 1 }).sum()).unwrap() >> 20);
    }`,
    // A batch sized by the small items would not fit.
    { env: { SLUICE_HEAP_MB: '96', SLUICE_THREADS: '2' } },
  );
  assert.equal(stdout + stderr, '200\n'.repeat(6));
});

test.run();
