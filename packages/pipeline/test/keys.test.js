// countBy, groupBy, minBy and maxBy.
import assert from 'node:assert/strict';
import { bounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { failureOf, resultOf, upTo } from './fixtures/observe.js';

const test = suite('keys');
const keyOf = (n) => (n * 7919) % 1009;

test('countBy and groupBy give what a loop gives, with the keys in the order of their first items', async () => {
  const groups = new Map();
  for (const n of upTo(30_000)) groups.set(keyOf(n), [...(groups.get(keyOf(n)) ?? []), n]);
  for (const options of [{}, { threads: 0 }, { concurrency: 5 }]) {
    assert.deepEqual([...(await resultOf(range(30_000).groupBy(keyOf, options)))], [...groups]);
    assert.deepEqual(
      [...(await resultOf(range(30_000).countBy(keyOf, options)))],
      [...groups].map(([key, { length }]) => [key, length]),
    );
  }
  const keys = [null, undefined, Number.NaN, -0, 0, '0', 0n, false, Number.NaN];
  assert.deepEqual([...(await resultOf(from(keys).countBy(async (key) => key))).values()], [1, 1, 2, 2, 1, 1, 1]);
  assert.deepEqual(
    [await resultOf(from([]).countBy(keyOf)), await resultOf(from([]).groupBy(keyOf))],
    [new Map(), new Map()],
  );
});

test('minBy and maxBy give the first of equals, and undefined of none', async () => {
  for (const threads of [0, 2]) {
    const numbers = range(1, 100_000).with({ threads });
    assert.deepEqual(
      [await resultOf(numbers.minBy(keyOf)), await resultOf(numbers.maxBy((n) => n % 1000))],
      [1009, 999],
    );
    const rows = from([
      { name: 'b', at: new Date(2) },
      { name: 'a', at: new Date(3) },
    ]).with({ threads });
    assert.equal((await resultOf(rows.minBy(({ name }) => name))).name, 'a');
    assert.equal((await resultOf(rows.minBy(({ at }) => at))).name, 'b');
    assert.equal(await resultOf(from([1, 3n, 2]).maxBy((n) => n)), 3n);
    assert.equal(await resultOf(from([]).maxBy(keyOf)), undefined);
    assert.equal(await resultOf(from([undefined, 5]).minBy((n) => n ?? 0)), undefined);
  }
});

test('a key that cannot be compared fails the run, with its item', async () => {
  for (const method of ['minBy', 'maxBy']) {
    await failureOf(
      range(9000)[method]((n) => (n === 7000 ? Number.NaN : n)),
      { stage: `${method} 1`, index: 7000, message: /NaN/ },
    );
    await failureOf(
      from([{}])[method]((row) => row.missing),
      { index: 0, message: /but is undefined/ },
    );
    await failureOf(
      from([1, '2'])[method]((key) => key),
      { message: /have no order/ },
    );
  }
  for (const method of ['countBy', 'groupBy']) {
    await failureOf(
      range(9)[method]((n) => (n < 5 ? n : [n])),
      { index: 5, message: /primitive.*an array/ },
    );
  }
});

test('the item that wins keeps its handles, and those of the others are dropped', async () => {
  for (const options of [{}, { retry: 1 }]) {
    const channels = upTo(50).map(() => bounded(1));
    const best = await resultOf(from(channels.map(([reply], n) => ({ n, reply }))).maxBy(({ n }) => n % 30, options));
    assert.ok(best.reply.trySend(1).ok);
    assert.deepEqual(
      channels.flatMap(([, rx], n) => (rx.isClosed ? [] : [n])),
      [29],
    );
  }
});

test('grouped items keep their handles, also under `retry`', async () => {
  const channels = upTo(50).map(() => bounded(1));
  const items = from(channels.map(([reply], n) => ({ n, reply })));
  const groups = await resultOf(items.groupBy(({ n }) => n % 3, { retry: 1 }));
  for (const { n, reply } of [...groups.values()].flat()) reply.trySend(n).unwrap();
  assert.deepEqual(
    channels.map(([, rx]) => rx.tryRecv().val),
    upTo(50),
  );
});

test('they end on a timeout, a signal and a dead thread as other consumers do', async () => {
  for (const method of ['countBy', 'groupBy', 'minBy', 'maxBy']) {
    await failureOf(range(Infinity).with({ timeout: 20 })[method](keyOf), { kind: 'timeout' });
    await failureOf(
      range(Infinity)
        .with({ signal: AbortSignal.timeout(20) })
        [method](keyOf),
      { kind: 'aborted' },
    );
    await failureOf(
      range(99)[method]((n) => (n === 50 ? process.exit(1) : n)),
      { kind: 'crashed', index: 50 },
    );
  }
});

test.run();
