// `timeout` and `retry` on a stage.
import assert from 'node:assert/strict';
import { once as eventOf } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { bounded, unbounded } from '@sluice/channel';
import { foldTree, from, lines, range, walk } from '@sluice/pipeline';
import { Pool, perThread, transfer } from '@sluice/pool';
import { suite } from '../../../test/harness.js';
import { counters, failureOf, holdsNoRun, release, resultOf, until, upTo, work } from './fixtures/observe.js';

const test = suite('supervision');
/** Long enough that no call which does nothing is late on a loaded machine. */
const TIMEOUT = 1000;
const add = (a, b) => a + b;
const outcomes = (results) => results.map(({ ok, val }) => (ok ? val : `${val.kind} at ${val.index}`));

test('a late call is told in every way, and fails the run as timeout, with its stage and its item', async () => {
  const waits = [
    (_, context) => {
      while (!context.cancelled);
    },
    (_, { done }) => void done.recvSync(),
    (_, { signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve)),
  ];
  for (const wait of waits) {
    for (const threads of wait === waits[1] ? [2] : [0, 2]) {
      const outcome = range(7, 8).map(wait, { timeout: 20, name: 'wait' }).with({ threads }).collect();
      await failureOf(outcome, { kind: 'timeout', stage: 'wait', index: 0, message: /over 20 ms/ });
    }
  }
});

test('each call has its own deadline, and time before it does not count', async () => {
  const slowStart = perThread(() => new Promise((resolve) => setTimeout(resolve, 1200)));
  const left = range(3).map((_, { deadline, cancelled }) => !cancelled && deadline - Date.now(), {
    timeout: TIMEOUT,
    state: slowStart,
  });
  assert.ok((await resultOf(left.collect())).every((ms) => ms > 0 && ms <= TIMEOUT + 1));
});

test('a call that hangs or crashes is killed alone: no other item is lost or run twice', async () => {
  const call = async (n, { state }) => {
    Atomics.add(state, n, 1);
    if (n === 100) await new Promise(() => {});
    return n;
  };
  const stuck = (n, { state }) => {
    Atomics.add(state, n, 1);
    while (n === 100);
    return n === 200 ? process.exit(1) : n;
  };
  const pool = new Pool({ threads: 1 });
  const cases = [
    [stuck, {}, {}],
    [stuck, { threads: 1 }, {}],
    [stuck, {}, { pool }],
    [call, { concurrency: 8 }, {}],
    [call, { threads: 0 }, {}],
  ];
  const check = async ([task, options, run]) => {
    const state = counters(300);
    const results = await resultOf(
      range(300)
        .mapSettled(task, { timeout: TIMEOUT, state, ...options })
        .with(run)
        .collect(),
    );
    const expected = upTo(300).with(100, 'timeout at 100');
    assert.deepEqual(outcomes(results), task === stuck ? expected.with(200, 'crashed at 200') : expected);
    assert.ok(state.every((calls) => calls === 1));
  };
  await Promise.all(cases.map(check));
  await pool.close();
});

test('a late call that ends while the calling thread is busy does not get the next call killed', async () => {
  const state = { calls: counters(2), gates: counters(2), cancelled: counters(1) };
  const call = (n, context) => {
    const { calls, gates, cancelled } = context.state;
    Atomics.add(calls, n, 1);
    if (n === 0) {
      while (!context.cancelled);
      Atomics.store(cancelled, 0, 1);
    }
    Atomics.wait(gates, n, 0);
    return n;
  };
  const outcome = range(2)
    .mapSettled(call, { threads: 1, timeout: 6 * TIMEOUT, state })
    .collect();
  // On a machine that stalls, the thread may be killed before it has seen the cancellation.
  await until(() => Atomics.load(state.cancelled, 0) === 1 || Atomics.load(state.calls, 1) === 1);
  // From here the event loop goes to its timers, among them the end of the grace, before it reads any report.
  await nextTurn();
  release(state.gates, 0);
  Atomics.wait(state.cancelled, 0, 1, 1100);
  await sleep(1);
  release(state.gates, 1);
  assert.deepEqual(outcomes(await resultOf(outcome)), ['timeout at 0', 1]);
  assert.deepEqual([...state.calls], [1, 1]);
});

test('a kill in one stage spares the others of its run, and the handles in other items', async () => {
  const [reply, replies] = unbounded();
  const seen = counters();
  const items = upTo(40).map((n) => ({ n, reply: reply.clone() }));
  reply.drop();
  const answer = ({ n, reply }) => {
    while (n === 3);
    reply.sendSync(n);
  };
  const pipeline = from(items)
    .filter((_, { state }) => ++state.calls && Atomics.add(state.seen, 0, 1) >= 0, { state: { calls: 0, seen } })
    .mapSettled(answer, { timeout: TIMEOUT });
  assert.equal(await resultOf(pipeline.filter(({ ok }) => ok).count()), 39);
  assert.deepEqual([[...replies].sort((a, b) => a - b), seen[0]], [upTo(40).toSpliced(3, 1), 40]);
});

test('a call that threw, was late or crashed is made again, on the item as it first arrived', async () => {
  const flaky = (item, context) => {
    const calls = Atomics.add(context.state, item.n, 1);
    item.log.push('seen');
    if (item.n === 1 && calls < 2) throw new Error('busy');
    if (item.n === 2 && calls < 1) while (!context.cancelled);
    if (item.n === 3 && calls < 1 && item.mayExit) process.exit(1);
    return item.log.length;
  };
  const check = async (threads) => {
    const state = counters(5);
    const items = upTo(5).map((n) => ({ n, log: [], mayExit: threads > 0 }));
    assert.deepEqual(
      await resultOf(from(items).map(flaky, { retry: 2, timeout: TIMEOUT, state }).with({ threads }).collect()),
      [1, 1, 1, 1, 1],
    );
    assert.deepEqual([...state], [1, 3, 2, threads > 0 ? 2 : 1, 1]);
  };
  await check(2);
  await check(0);
});

test('an item may hold a transferred port, and the handles beside that are dropped', async () => {
  const [{ port1: port, port2 }, [reply, replies]] = [new MessageChannel(), unbounded()];
  const heard = eventOf(port2, 'message');
  const items = from([transfer({ port, reply }, [port])]);
  await resultOf(items.map(({ port }) => port.postMessage('hello'), { retry: 1 }).drain());
  assert.deepEqual([await heard, replies.isClosed], [['hello'], true]);
  port2.close();
  replies.drop();

  const [{ port1: lost }, [other, others]] = [new MessageChannel(), unbounded()];
  const again = from([transfer({ lost, other }, [lost])]).map((item) => item.no.such, { retry: 1 });
  await failureOf(again.drain(), { index: 0, message: /MessagePort/ });
  assert.ok(others.isClosed);
  others.drop();
});

test('after the last retry the last failure stands, and the delay doubles without holding a thread', async () => {
  const pool = new Pool({ threads: 1 });
  const [log, logged] = unbounded();
  const refuse = (n, { state }) => {
    state.sendSync([n, performance.timeOrigin + performance.now()]);
    if (n === 0) throw new Error('refused');
  };
  const outcome = range(3)
    .map(refuse, { retry: { times: 2, delay: 150 }, state: log })
    .with({ pool })
    .drain();
  await until(() => logged.length >= 3);
  assert.equal(await resultOf(pool.run(work.double, 1)), 2);
  await failureOf(outcome, { kind: 'threw', index: 0, message: /refused/ });
  const calls = [...logged];
  const times = calls.filter(([n]) => n === 0).map(([, time]) => time);
  assert.deepEqual(
    calls.map(([n]) => n),
    [0, 1, 2, 0, 0],
  );
  assert.ok(times[1] - times[0] >= 149 && times[2] - times[1] >= 299, `${times}`);
  await pool.close();
});

test('every kind of stage retries, and gives each output once', async () => {
  // Each fails its first call on the number 2.
  const once =
    'const once = (n) => { if (n === 2 && Atomics.add(state, 0, 1) === 0) throw new Error("once"); return n; };';
  const task = (parameters, body, star = '') =>
    new Function(`return function${star} (${parameters}, { state }) { ${once} ${body} }`)();
  for (const threads of [0, 2]) {
    const run = async (make) => {
      const state = counters();
      const result = await resultOf(make(range(4).with({ threads }), { retry: 1, state }));
      assert.equal(state[0], 2);
      return result;
    };
    assert.deepEqual(await run((p, o) => p.filter(task('n', 'return once(n) > 1'), o).collect()), [2, 3]);
    assert.deepEqual(
      await run((p, o) => p.flatMap(task('n', 'yield n; yield once(n)', '*'), o).collect()),
      [0, 0, 1, 1, 2, 2, 3, 3],
    );
    assert.equal(await run((p, o) => p.tryMap(task('n', 'return { ok: true, val: once(n) }'), o).sum()), 6);
    assert.equal(await run((p, o) => p.fold(() => 0, task('sum, n', 'return sum + once(n)'), add, o)), 6);
    assert.equal(await run((p, o) => p.find(task('n', 'return once(n) === 2'), o)), 2);
    assert.equal(await run((p, o) => p.maxBy(task('n', 'return once(n) % 3'), o)), 2);
    assert.deepEqual(
      [...(await run((p, o) => p.countBy(task('n', 'return once(n) % 2'), o)))],
      [
        [0, 2],
        [1, 2],
      ],
    );
    const children = task('n', 'return once(n) < 5 ? [n + 1] : []');
    assert.equal(await run((_, o) => walk([0], children, { ...o, threads }).sum()), 15);
    assert.equal(
      await run((_, o) => foldTree(0, children, ({ results }) => 1 + (results[0] ?? 0), { ...o, threads })),
      6,
    );
    assert.equal(
      await run((_, o) =>
        lines(Readable.from(['1\n2\n3']))
          .map(task('line', 'return once(+line)'), o)
          .with({ threads })
          .sum(),
      ),
      6,
    );
  }
});

test('a fold is not retried once its total is in doubt', async () => {
  const step = (sum, n) => (n === 5 ? process.exit(1) : sum + n);
  await failureOf(
    range(9).fold(() => 0, step, add, { retry: 3 }),
    { kind: 'crashed' },
  );
  const late = (sum, _, context) => {
    while (!context.cancelled);
    return sum + 1;
  };
  await failureOf(
    range(1).fold(() => 0, late, add, { retry: 3, timeout: 10 }),
    { kind: 'timeout' },
  );
});

test('cancelling a run ends its calls and its delays, and drops the handles in its items', async () => {
  const [state, controller] = [counters(), new AbortController()];
  const [reply, replies] = bounded(1);
  const call = ({ n }, { state, done }) => {
    Atomics.add(state, 0, 1);
    if (n === 0) throw new Error('again');
    done.recvSync();
  };
  const items = [{ n: 0, reply }, { n: 1 }];
  const outcome = from(items)
    .map(call, { retry: { times: 9, delay: 1e6 }, state })
    .drain({ signal: controller.signal });
  await until(() => state[0] === 2);
  controller.abort();
  await failureOf(outcome, { kind: 'aborted' });
  assert.ok(replies.isClosed);
  replies.drop();
  await until(holdsNoRun);
});

test('a timeout or a retry that makes no sense is refused where it is written', () => {
  const cases = [
    [{ timeout: -1 }, /`timeout`/],
    [{ timeout: '5s' }, /`timeout`/],
    [{ retry: true }, /`retry`/],
    [{ retry: 1.5 }, /`retry`/],
    [{ retry: { delay: 5 } }, /`retry.times`/],
    [{ retry: { times: 1, delay: -1 } }, /`retry.delay`/],
    [{ retry: { times: 1, backoff: 2 } }, /"backoff"/],
    [{ retry: null }, /must be an object/],
  ];
  for (const [options, message] of cases)
    assert.throws(() => range(1).map(work.double, options), { code: 'ERR_SLUICE_ARGUMENT', message });
});

test.run();
