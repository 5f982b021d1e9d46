// Programs written in the habits of arrays. Each gives what a plain loop gives, or an error that names the cause.
import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { chunks, from, range } from '@sluice/pipeline';
import { Pool, spawn } from '@sluice/pool';
import { suite } from '../harness.js';

const test = suite('array habits');
const numbers = Array.from({ length: 3000 }, (_, n) => (n * 7919) % 1009);
const value = async (run) => (await run).unwrap();

test('map, filter and reduce keep the order', async () => {
  const chain = (items) =>
    items
      .map((n) => n * 3)
      .filter((n) => n % 2)
      .reduce((text, n) => `${text},${n}`, '');
  assert.equal(await value(chain(from(numbers))), chain(numbers));
});

test('map with an index points to enumerate', async () => {
  await assert.rejects(
    () =>
      value(
        from([5, 6])
          .map((n, i) => n * i)
          .collect(),
      ),
    /enumerate/,
  );
});

test('filter with an index points to enumerate', async () => {
  await assert.rejects(
    () =>
      value(
        from([5, 6])
          .filter((_, i) => i % 2 === 0)
          .collect(),
      ),
    /enumerate/,
  );
});

test('enumerate gives the index of entries', async () => {
  const run = from(numbers)
    .enumerate()
    .map(([i, n]) => n * i);
  assert.deepEqual(
    await value(run.collect()),
    numbers.map((n, i) => n * i),
  );
});

test('a built-in as a callback is refused with the remedy', async () => {
  await assert.rejects(async () => from(['4']).map(Number).collect(), /built-in function.*arrow function/);
});

test('reduce needs no initial value, and gets an index', async () => {
  const step = (sum, n, i) => sum + n * i;
  assert.equal(await value(from(numbers).reduce(step)), numbers.reduce(step));
});

test('flatMap flattens one level', async () => {
  const expand = (n) => (n % 3 ? [n, [n]] : []);
  assert.deepEqual(await value(from(numbers).flatMap(expand).collect()), numbers.flatMap(expand));
});

test('flatMap that returns a number says that it needs an iterable', async () => {
  await assert.rejects(
    () =>
      value(
        from([1])
          .flatMap((n) => n * 2)
          .collect(),
      ),
    /iterable/,
  );
});

test('find, some and every answer as an array does, also for falsy items and none', async () => {
  for (const items of [numbers, []]) {
    for (const method of ['find', 'some', 'every']) {
      for (const check of [(n) => n > 1000, (n) => n === 0, (n) => n >= 0]) {
        assert.equal(await value(from(items)[method](check)), items[method](check));
      }
    }
  }
});

test('the holes of a sparse array are undefined, as in for…of', async () => {
  const sparse = Object.assign(Array(5), { 1: 'a', 3: 'b' });
  assert.deepEqual(
    await value(
      from(sparse)
        .map((item) => item ?? '-')
        .collect(),
    ),
    Array.from(sparse, (item) => item ?? '-'),
  );
});

test('a Set, a Map, a string and a generator are sources', async () => {
  const makers = [
    () => new Set(numbers),
    () => new Map(numbers.entries()),
    () => 'a😀b',
    function* () {
      yield* numbers;
    },
  ];
  for (const make of makers)
    assert.deepEqual(
      await value(
        from(make())
          .map((item) => [item])
          .collect(),
      ),
      Array.from(make(), (item) => [item]),
    );
});

test('a generator may change and yield one object again', async () => {
  function* rows() {
    const row = { n: 0 };
    for (; row.n < 500; row.n++) yield row;
  }
  assert.deepEqual(
    await value(
      from(rows())
        .map((row) => row.n)
        .collect(),
    ),
    Array.from(rows(), (row) => row.n),
  );
});

test('forEach may change the items of the array', async () => {
  const users = [{ visits: 1 }, { visits: 2 }];
  await value(
    from(users).forEach((user) => {
      user.visits++;
    }),
  );
  assert.deepEqual(users, [{ visits: 2 }, { visits: 3 }]);
});

test('Dates can be changed, compared and grouped', async () => {
  const days = numbers.map((n) => new Date(n * 864e5));
  assert.deepEqual(await value(from(days).maxBy((day) => day)), new Date(1008 * 864e5));
  const groups = new Map();
  for (const day of days) groups.set(day.getUTCDay(), [...(groups.get(day.getUTCDay()) ?? []), day]);
  assert.deepEqual([...(await value(from(days).groupBy((day) => day.getUTCDay())))], [...groups]);
  await assert.rejects(() => value(from(days).countBy((day) => day)), /primitive/);
});

test('chunks can be sorted in place', async () => {
  const sorted = await value(
    chunks(numbers, 1000)
      .map((part) => part.sort((a, b) => a - b))
      .collect(),
  );
  assert.deepEqual(
    sorted,
    [0, 1000, 2000].map((start) => numbers.slice(start, start + 1000).sort((a, b) => a - b)),
  );
});

test('an outer variable is named', async () => {
  const taxRate = 2;
  await assert.rejects(
    () =>
      value(
        range(3)
          .map((n) => n * taxRate)
          .collect(),
      ),
    /taxRate/,
  );
});

test('an instance of a class is refused by name', async () => {
  class Point {
    x = 1;
  }
  await assert.rejects(
    () =>
      value(
        from([new Point()])
          .map((point) => point.x)
          .collect(),
      ),
    /Point/,
  );
});

test('a receiver spreads into an array', () => {
  const [tx, rx] = unbounded();
  const items = [undefined, null, 0, '', new Set([1]), new Date(0), Array(3)];
  for (const item of items) tx.sendSync(item);
  tx.drop();
  assert.deepEqual([...rx], items);
});

test('a keyed pool keeps a list for each user in order', async () => {
  const pool = new Pool({ threads: 2, state: {} });
  const append = (n, { state }) => {
    state[n % 3] = [...(state[n % 3] ?? []), n];
    return state[n % 3];
  };
  const items = numbers.slice(0, 50);
  const results = await Promise.all(items.map((n) => value(pool.run(append, n, { key: n % 3 }))));
  await pool.close();
  const state = {};
  assert.deepEqual(
    results,
    items.map((n) => append(n, { state })),
  );
});

test('a task that expects its input spread over its parameters is told that it gets one', async () => {
  const pool = new Pool({ threads: 1 });
  await assert.rejects(() => value(pool.run((a, b) => a + b, [1, 2])), /one input/);
  await assert.rejects(() => value(spawn((a, b) => a * b, [1, 2]).join()), /one input/);
  await pool.close();
});

test('a generator as the task of a job points to stream', async () => {
  const pool = new Pool({ threads: 1 });
  for (const task of [function* () {}, async function* () {}])
    await assert.rejects(() => value(pool.run(task)), /generator.*pool\.stream/);
  await pool.close();
});

test.run();
