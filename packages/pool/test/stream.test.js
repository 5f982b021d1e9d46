import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { unbounded } from '@sluice/channel';
import { runProgram, suite } from '../../../test/harness.js';
import { cells, occupy, until, withPool } from './rig.js';

const test = suite('pool.stream');
const upTo = (count) => [...Array(count).keys()];
const iteratorOf = (stream) => stream[Symbol.asyncIterator]();

async function readInto(items, stream) {
  for await (const item of stream) items.push(item);
  return items;
}

function* countUp(count) {
  for (let n = 0; n < count; n++) yield n;
}

function* countMade(made) {
  for (;;) yield Atomics.add(made, 0, 1);
}

test('gives the items of a generator, an async generator or an array in order, as one job', () =>
  withPool({ threads: 2, state: 'x' }, async (pool) => {
    for (const capacity of [undefined, 1, 1000, Infinity]) {
      assert.deepEqual(await readInto([], pool.stream(countUp, 3000, { capacity })), upTo(3000));
    }
    const reusing = async function* (_, { state }) {
      const item = { state, n: 0 };
      while (item.n++ < 2) yield item;
      yield undefined;
      yield new Int32Array(new SharedArrayBuffer(4));
    };
    const expected = [{ state: 'x', n: 1 }, { state: 'x', n: 2 }, undefined, cells(1)];
    assert.deepEqual(await readInto([], pool.stream(reusing)), expected);
    assert.deepEqual(await Readable.from(pool.stream(async (text) => text.split(''), 'ab')).toArray(), ['a', 'b']);
    await pool.idle();
    assert.equal(pool.stats().completed, 6);
  }));

test('begins at the first next(), runs at most its capacity ahead, and answers overlapping calls in turn', () =>
  withPool({ threads: 1 }, async (pool) => {
    for (const [capacity, ahead] of [
      [undefined, 16],
      [1, 1],
      [3, 3],
    ]) {
      const made = cells(1);
      const items = iteratorOf(pool.stream(countMade, made, { capacity }));
      await pool.idle();
      assert.equal(made[0], 0);
      const firsts = await Promise.all(upTo(5).map(() => items.next()));
      assert.deepEqual(
        firsts.map(({ value }) => value),
        upTo(5),
      );
      await until(() => made[0] >= ahead);
      await sleep(20);
      assert.ok(made[0] <= 5 + ahead, `made ${made[0]}`);
      await items.return();
      assert.equal((await items.next()).done, true);
    }
  }));

test('an item arrives while its generator blocks', () =>
  withPool({ threads: 1 }, async (pool) => {
    const [tx, rx] = unbounded();
    tx.trySend(0);
    const echo = function* (rx) {
      yield* rx;
    };
    for await (const n of pool.stream(echo, rx)) n < 50 ? tx.trySend(n + 1) : tx.drop();
  }));

test('a throw, a timeout, a signal and a dead thread are each thrown after the items before them', () =>
  withPool({ threads: 1, grace: 5 }, async (pool) => {
    const failing = function* (how) {
      yield* [1, 2, 3];
      if (how === 'throws') throw new RangeError('no more');
      if (how === 'exits') process.exit(1);
      if (how === 'sends a function') yield () => {};
      for (;;);
    };
    for (const [how, kind, message] of [
      ['throws', 'threw', /RangeError: no more/],
      ['sends a function', 'threw', /function/],
      ['exits', 'crashed', /exit code 1/],
    ]) {
      const items = [];
      await assert.rejects(readInto(items, pool.stream(failing, how)), { name: 'TaskError', kind, message });
      assert.deepEqual(items, [1, 2, 3]);
    }
    for (const options of [{ timeout: 30 }, { runTimeout: 30 }]) {
      const items = [];
      await assert.rejects(readInto(items, pool.stream(failing, 'hangs', options)), { kind: 'timeout' });
      assert.deepEqual(items, [1, 2, 3].slice(0, items.length));
    }
    const stop = new AbortController();
    const reading = async () => {
      for await (const n of pool.stream(failing, 'hangs', { signal: stop.signal })) if (n === 3) stop.abort();
    };
    await assert.rejects(reading, { kind: 'aborted', started: true });
    await assert.rejects(
      readInto(
        [],
        pool.stream(() => 5),
      ),
      /another iterable/,
    );
    assert.deepEqual(await readInto([], pool.stream(countUp, 2)), [0, 1]);
  }));

test('leaving the loop waits for the finally, and drops the handles in the input and in unread items', () =>
  withPool({ threads: 1, grace: Infinity }, async (pool) => {
    const [tx, rx] = unbounded();
    const handles = async function* (tx) {
      try {
        for (;;) yield tx.clone();
      } finally {
        await tx.send('finally');
      }
    };
    for await (const clone of pool.stream(handles, tx)) {
      clone.drop();
      break;
    }
    assert.deepEqual([rx.tryRecv().val, rx.isClosed, pool.stats().running], ['finally', true, 0]);
  }));

test('return() ends a next() that waits, in the queue or for a task that has to be killed', () =>
  withPool({ threads: 1, grace: 5 }, async (pool) => {
    const isStuck = cells(1);
    const hang = function* (isStuck) {
      yield 1;
      for (isStuck[0] = 1; ; );
    };
    const stuck = iteratorOf(pool.stream(hang, isStuck));
    await stuck.next();
    await until(() => isStuck[0]);
    const made = cells(1);
    for (const items of [iteratorOf(pool.stream(countMade, made)), stuck]) {
      const waiting = items.next();
      await items.return();
      assert.equal((await waiting).done, true);
    }
    assert.equal((await pool.run(() => 1)).unwrap(), 1);
    assert.deepEqual([made[0], pool.stats().restarts], [0, 1]);
  }));

test('streams share a thread that has concurrency, with each other and with jobs', () =>
  withPool({ threads: 1, concurrency: 3 }, async (pool) => {
    const [first, second] = [1, 2].map(() => iteratorOf(pool.stream(countUp, Infinity)));
    for (let n = 0; n < 100; n++) {
      assert.deepEqual([(await first.next()).value, (await second.next()).value], [n, n]);
      assert.equal((await pool.run((n) => n, n)).unwrap(), n);
    }
    await Promise.all([first.return(), second.return()]);
  }));

test('a stream waits for room, is finished by close(), and is ended by terminate()', async () => {
  await withPool({ threads: 1, queue: 0 }, async (pool) => {
    const running = await occupy(pool);
    const reading = readInto([], pool.stream(countUp, 100));
    assert.equal(pool.stats().blocked, 1);
    const closed = pool.close();
    await running.release();
    assert.deepEqual(await reading, upTo(100));
    await closed;
    await assert.rejects(readInto([], pool.stream(countUp, 1)), { kind: 'closed' });
  });
  await withPool({ threads: 1 }, (pool) =>
    assert.rejects(
      async () => {
        for await (const n of pool.stream(countUp, Infinity)) if (n === 0) void pool.terminate();
      },
      { kind: 'aborted' },
    ),
  );
});

test('a stream whose iterator is lost gives its thread back', () =>
  withPool({ threads: 1 }, async (pool) => {
    await iteratorOf(pool.stream(countUp, Infinity)).next();
    await until(() => {
      globalThis.gc();
      return pool.stats().running === 0;
    });
  }));

test('bad arguments are named at the call, and leave the handles', () =>
  withPool({ threads: 1 }, async (pool) => {
    const [tx, rx] = unbounded();
    for (const options of [{ capacity: 0 }, { capacity: 1.5 }, { key: {} }, { timeout: '1' }]) {
      const message = new RegExp(Object.keys(options)[0]);
      assert.throws(() => pool.stream(countUp, tx, options), { code: 'ERR_SLUICE_ARGUMENT', message });
    }
    assert.throws(() => pool.stream('countUp', tx), { code: 'ERR_SLUICE_ARGUMENT' });
    await assert.rejects(readInto([], pool.stream(countUp, { tx, bad() {} })), { code: 'ERR_SLUICE_VALUE' });
    tx.trySend(1).unwrap();
    assert.equal(rx.tryRecv().val, 1);
  }));

test('a stream that is awaited keeps the process alive, and one that nobody reads does not', async () => {
  const { status, stdout, stderr } = await runProgram(`
    import { Pool } from '@sluice/pool';
    const pool = new Pool({ threads: 1 });
    const slow = async function* () {
      for (let n = 0; ; n++) yield new Promise((resolve) => setTimeout(resolve, 50, n));
    };
    const items = pool.stream(slow, undefined, { timeout: 1e9, runTimeout: 1e8 })[Symbol.asyncIterator]();
    console.log((await items.next()).value, (await items.next()).value);`);
  assert.deepEqual({ status, stdout, stderr }, { status: 0, stdout: '0 1\n', stderr: '' });
});

test.run();
