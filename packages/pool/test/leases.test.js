// What pipelines build on: leases, streams and the shared pool.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bounded, unbounded } from '@sluice/channel';
import { defaultThreads, Pool, transfer } from '@sluice/pool';
import { describeTask, lease, moduleTask, openStream, sharedPool, threadsOf } from '@sluice/pool/internal';
import { suite } from '../../../test/harness.js';
import { cells, failed, occupy, until, warningsOf, withPool, work } from './rig.js';

const test = suite('leases and streams');
const upTo = (length) => Array.from({ length }, (_, n) => n);

/** A lease, with the list of what it has emitted. */
function borrow(pool, task, input, options) {
  const items = [];
  const defaults = { onItem: (item) => items.push(item), onAsk: assert.fail, pinned: false, width: 1 };
  return Object.assign(lease(pool, describeTask(task), input, { ...defaults, ...options }), { items });
}

/** Leases keep no process alive. */
function alive(body) {
  return () => {
    const timer = setInterval(() => {}, 1000);
    return body().finally(() => clearInterval(timer));
  };
}

const onPool = (options, body) => alive(() => withPool({ threads: 1, ...options }, body));
const stream = (pool, task, input, options) =>
  openStream(pool, describeTask(task), input, { capacity: 16, width: 1, ...options });

async function untilRecalled(_, { emit, recalled, threadId }) {
  emit(threadId);
  await recalled.recv();
}

test(
  'items come in order, by channel or by port, also if the thread then dies',
  onPool({}, async (pool) => {
    const task = ({ tx, shared }, { emit, status }) => {
      for (let n = 0; n < 300; n++) emit(n % 3 === 0 ? n : { n, ...(n % 3 === 1 && { shared, tx: tx.clone() }) });
      status[3] = 7;
      process.exit(3);
    };
    const [tx, rx] = unbounded();
    const held = borrow(pool, task, { tx, shared: cells(1) });
    assert.match(failed(await held.ended, 'crashed', true).cause.message, /exit code 3/);
    assert.deepEqual([held.status[3], held.items.map((item) => item.n ?? item)], [7, upTo(300)]);
    assert.equal(rx.isClosed, false);
    for (const item of held.items) item.tx?.drop();
    assert.equal(rx.isClosed, true);
  }),
);

test(
  'a lease asks its owner, gets transfers, and hears of an answer that cannot be given',
  onPool({ state: 'state' }, async (pool) => {
    const [given, asked] = [Uint8Array.of(1), Uint8Array.of(2)];
    const onAsk = (question) => ({ value: question ? asked : () => {}, transfers: question ? [asked.buffer] : [] });
    const task = async (input, { ask, state }) => [state, input[0], (await ask(1))[0], await ask().catch(() => 'no')];
    const held = borrow(pool, task, transfer(given, [given.buffer]), { onAsk });
    assert.deepEqual([(await held.ended).unwrap(), given.length, asked.length], [['state', 1, 2, 'no'], 0, 0]);
    assert.throws(() => borrow(pool, task, () => {}), { code: 'ERR_SLUICE_VALUE' });
    assert.throws(() => borrow({}, task), { code: 'ERR_SLUICE_ARGUMENT' });
  }),
);

test(
  'a job recalls the oldest lease, whatever the concurrency, and close() recalls the rest',
  onPool({ threads: 2, concurrency: 3 }, async (pool) => {
    const held = [borrow(pool, untilRecalled), borrow(pool, untilRecalled)];
    await until(() => held.every(({ items }) => items.length === 1));
    assert.equal((await pool.run(work.increment, 1)).unwrap(), 2);
    await held[0].ended;
    await pool.close();
    failed(await borrow(pool, untilRecalled).ended, 'closed', false);
  }),
);

test(
  'leases that are still queued give way to the job behind them while its caller blocks',
  onPool({}, async (pool) => {
    const held = [borrow(pool, untilRecalled), borrow(pool, untilRecalled)];
    const [tx, rx] = unbounded();
    void pool.run((tx) => tx.trySend(1).ok, tx);
    while (rx.isEmpty);
    for (const { ended } of held) (await ended).unwrap();
  }),
);

test(
  'a lease that does not answer its recall does not hold up a job while another would',
  onPool({ threads: 2 }, async (pool) => {
    const deaf = borrow(pool, (_, { emit }) => new Promise(() => emit(0)));
    const other = borrow(pool, untilRecalled);
    await until(() => deaf.items.length + other.items.length === 2);
    assert.equal((await pool.run(work.increment, 1)).unwrap(), 2);
    deaf.kill();
    failed(await deaf.ended, 'aborted', true);
  }),
);

test(
  'withdraw() ends only a lease that has not begun, and kill() spares the next job',
  onPool({}, async (pool) => {
    const [tx, rx] = unbounded();
    const watchStatus = (_, { emit, status }) => {
      for (emit('begun'); Atomics.load(status, 0) === 0; );
      for (emit('interrupted'); ; );
    };
    const running = borrow(pool, watchStatus, tx.clone(), { pinned: true });
    const queued = borrow(pool, untilRecalled, tx);
    const next = pool.run(work.increment, 1);
    await until(() => running.items.length === 1);
    assert.deepEqual([running.withdraw(), queued.withdraw(), queued.withdraw()], [false, true, false]);
    failed(await queued.ended, 'aborted', false);
    running.interrupt();
    await until(() => running.items.length === 2);
    running.kill();
    failed(await running.ended, 'aborted', true);
    assert.deepEqual([rx.isClosed, (await next).unwrap()], [true, 2]);
  }),
);

test(
  'a lease for one thread runs there ahead of the queue, and fails if that thread goes',
  onPool({}, async (pool) => {
    const first = borrow(pool, untilRecalled);
    await until(() => first.items.length === 1);
    const [threadId] = first.items;
    assert.equal((await borrow(pool, (_, context) => context.threadId, 0, { threadId }).ended).unwrap(), threadId);

    const blocker = await occupy(pool);
    const exits = pool.run(() => process.exit());
    const ahead = borrow(pool, () => 'ahead', 0, { threadId });
    await blocker.release();
    assert.equal((await ahead.ended).unwrap(), 'ahead');
    await exits;
    failed(await borrow(pool, () => {}, 0, { threadId }).ended, 'crashed', false);

    const pinned = borrow(pool, untilRecalled, 0, { pinned: true });
    await until(() => pinned.items.length === 1);
    const behind = borrow(pool, () => {}, 0, { threadId: pinned.items[0] });
    pinned.kill();
    failed(await behind.ended, 'crashed', false);
  }),
);

test('what a lease leaves for the end of its thread runs then, unless it was taken back', async () => {
  const [log, logged] = unbounded();
  const pool = new Pool({ threads: 1, state: log });
  borrow(pool, (_, { atThreadEnd, state }) => {
    atThreadEnd(async () => state.trySend('kept'));
    atThreadEnd(async () => state.trySend('taken back'))();
  });
  await pool.close();
  assert.deepEqual([...logged], ['kept']);
});

test(
  "an error that an earlier run left behind is a warning and retires the thread; a run's own crashes it",
  onPool({}, async (pool) => {
    const litter = [
      () => void new Promise((resolve) => Object.assign(globalThis, { resolve })).then(() => JSON.parse('{')),
      () => void setInterval(() => globalThis.go && JSON.parse(`{${delete globalThis.go}`), 1),
    ];
    const later = async ({ rx }, { threadId }) => {
      globalThis.go = true;
      globalThis.resolve?.();
      await rx.recv();
      return threadId;
    };
    const threads = new Set();
    for (const task of litter) {
      (await borrow(pool, task, { run: 1 }).ended).unwrap();
      const [tx, rx] = bounded(0);
      await warningsOf(async (warnings) => {
        const held = borrow(pool, later, { run: 2, rx });
        await until(() => /earlier run.*SyntaxError/.test(warnings.join()));
        tx.drop();
        threads.add((await held.ended).unwrap());
      });
    }
    assert.equal(threads.size, 2);
    await borrow(pool, litter[1], { run: 3 }).ended;
    const [tx, rx] = bounded(0);
    assert.ok(failed(await borrow(pool, later, { run: 3, rx }).ended, 'crashed', true).cause instanceof SyntaxError);
    tx.drop();
  }),
);

test(
  'a module task runs from its text when its package is not in place',
  onPool({}, async (pool) => {
    const task = moduleTask('twice', undefined, './x.js', 'x', () => 'exports.twice = (n) => 2 * n;');
    assert.equal((await lease(pool, task, 4, { pinned: true, width: 1 }).ended).unwrap(), 8);
    assert.equal(threadsOf(pool), 1);
  }),
);

test(
  'a stream gives its items, then its end or its failure',
  onPool({}, async (pool) => {
    const all = async (source, items = []) => {
      for (let next = await source.take(100); next; next = await source.take(100)) items.push(...next.items);
      await source.close();
      return items;
    };
    assert.deepEqual(await all(stream(pool, async (n) => Array(n).keys(), 3000)), upTo(3000));
    assert.equal(pool.stats().completed, 1);
    const items = [];
    const failing = async function* () {
      yield* ['a', { b: 1 }];
      JSON.parse('{');
    };
    await assert.rejects(all(stream(pool, failing), items), { kind: 'threw' });
    assert.deepEqual(items, ['a', { b: 1 }]);
    await assert.rejects(all(stream(pool, () => 5)), /another iterable/);
    await assert.rejects(all(stream(pool, () => [], 0, { deadline: 0, limit: 0 })), { kind: 'timeout' });
  }),
);

test(
  'a stream runs ahead of its reader by its capacity, or by 8 MiB',
  onPool({}, async (pool) => {
    const counting = function* ({ count, bytes }) {
      while (Atomics.add(count, 0, 1) >= 0) yield new Uint8Array(bytes);
    };
    for (const [capacity, bytes, ahead] of [
      [0, 1, 1],
      [5, 1, 5],
      [1000, 1 << 20, 8],
    ]) {
      const count = cells(1);
      const source = stream(pool, counting, { count, bytes }, { capacity });
      for (let n = 0; n < 3; n++) await source.take(1);
      await until(() => count[0] >= 3 + ahead);
      await sleep(20);
      await source.close();
      assert.equal(count[0], 3 + ahead);
    }
  }),
);

test('closing a stream runs its finally, drops what was not taken, and kills a task that does not stop', async () => {
  const [tx, rx] = unbounded();
  const handles = function* (tx) {
    try {
      for (;;) yield tx.clone();
    } finally {
      JSON.parse('{');
    }
  };
  await withPool({ threads: 1, grace: Infinity }, async (pool) => {
    const source = stream(pool, handles, tx);
    const { items, owned } = await alive(() => source.take(1))();
    items[0].drop();
    await assert.rejects(source.close(), /SyntaxError/);
    assert.deepEqual([owned, rx.isClosed, await source.take(1)], [true, true, undefined]);
  });
  await onPool({ grace: 1 }, async (pool) => {
    const source = stream(pool, function* () {
      for (yield 1; ; );
    });
    await source.take(1);
    await source.close();
    assert.equal(pool.stats().running, 0);
  })();
});

test(
  'the shared pool keeps to its size for leases that compute, and sees the environment',
  alive(async () => {
    const pool = sharedPool(true);
    const busy = (_, { thread }) => {
      for (const end = performance.now() + 0.5; performance.now() < end; );
      return thread;
    };
    const threads = await Promise.all(upTo(300).map(() => borrow(pool, busy).ended));
    assert.ok(threads.every((thread) => thread.unwrap() <= Math.max(1, defaultThreads())));
    await Promise.all(upTo(100).map(() => borrow(pool, busy, 0, { pinned: true }).ended));
    assert.ok(pool.stats().threads < Math.max(50, 5 * defaultThreads()));
    process.env.SLUICE_TEST_COLOUR = 'red';
    assert.equal((await borrow(pool, () => process.env.SLUICE_TEST_COLOUR).ended).unwrap(), 'red');
    delete process.env.SLUICE_TEST_COLOUR;
  }),
);

test(
  'the shared pool adds threads for leases that wait for each other, however they wait',
  alive(async () => {
    const meet = async ({ arrived, count, rx, how }) => {
      if (Atomics.add(arrived, 0, 1) === count - 1) rx.close();
      if (how === 'await') await rx.recv();
      while (!rx.isClosed) how === 'recvSync' ? rx.recvSync() : Atomics.wait(arrived, 1, 0, 20);
    };
    const before = process.env.SLUICE_THREADS;
    process.env.SLUICE_THREADS = '1';
    for (const [how, pinned, count] of [
      ['recvSync', false, 3],
      ['await', false, 5],
      ['await', true, 9],
      ['wait', true, 10],
    ]) {
      const [arrived, [tx, rx]] = [cells(2), bounded(0)];
      const held = upTo(count).map(() =>
        borrow(sharedPool(false), meet, { arrived, count, rx: rx.clone(), how }, { pinned }),
      );
      for (const { ended } of held) (await ended).unwrap();
      for (const handle of [tx, rx]) handle.drop();
    }
    assert.equal(sharedPool(false).stats().threads, 10);
    if (before === undefined) delete process.env.SLUICE_THREADS;
    else process.env.SLUICE_THREADS = before;
  }),
);

test('a kill that is asked for as the last words of a dead thread are read leaves its replacement alone', () =>
  withPool({ threads: 1 }, async (pool) => {
    const gate = cells(2);
    const task = (gate, { emit }) => {
      Atomics.store(gate, 0, 1);
      Atomics.wait(gate, 1, 0);
      emit('last words');
      process.exit(1);
    };
    const dying = borrow(pool, task, gate, { onItem: () => dying.kill() });
    await until(() => Atomics.load(gate, 0) === 1);
    Atomics.store(gate, 1, 1);
    Atomics.notify(gate, 1);
    // The thread ends meanwhile, and the blocking call finds that out before it reads any reply.
    Atomics.wait(gate, 0, 1, 300);
    assert.equal(pool.runSync((n) => n + 1, 1, { timeout: 60_000 }).unwrap(), 2);
  }));

test.run();
