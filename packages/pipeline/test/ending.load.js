import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { bounded, unbounded } from '@sluice/channel';
import { from, produce, range } from '@sluice/pipeline';
import { perThread } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';
import { counters, endless, failureOf, resultOf, until, work } from './fixtures/observe.js';

const test = suite('ending');

test('break, take, find, an error, a timeout and a shutdown channel stop a generator, and the process exits', async () => {
  const { stdout, stderr, status } = await runProgram(`
    import { bounded } from '@sluice/channel';
    import { from, produce, range } from '@sluice/pipeline';
    function* numbers(open) {
      Atomics.add(open, 0, 1);
      try { for (let n = 0; ; n++) yield n; } finally { Atomics.sub(open, 0, 1); }
    }
    async function* later(open) { yield* numbers(open); }
    const endings = {
      break: async (p) => { for await (const n of p) if (n === 5) break; },
      take: (p) => p.take(5).collect(),
      find: (p) => p.find((n) => n === 5),
      error: (p) => p.map((n) => n < 5 || n.no.such).drain(),
      timeout: (p) => p.with({ timeout: 30 }).drain(),
      shutdown: (p) => {
        const [stop, signal] = bounded(0);
        return p.with({ signal }).forEach((n) => n === 5 && stop.drop());
      },
    };
    for (const [name, end] of Object.entries(endings)) {
      const row = [];
      for (const source of [(open) => from(numbers(open)), (open) => from(later(open)), (open) => produce(numbers, open)]) {
        const open = new Int32Array(new SharedArrayBuffer(4));
        const result = await end(source(open).map((n) => n).with({ threads: 2 }));
        row.push(open[0] === 0 ? (result?.val?.kind ?? 'ok') : 'open');
      }
      console.log(name, [...new Set(row)].join());
    }
    // Nor does a run that nobody reads any more keep the process.
    await range(Infinity).map((n) => n).with({ threads: 2, onProgress() {} })[Symbol.asyncIterator]().next();`);
  assert.equal(stdout + stderr, 'break ok\ntake ok\nfind ok\nerror threw\ntimeout timeout\nshutdown aborted\n');
  assert.equal(status, 0);
});

test('tasks see a cancellation in three ways, and the run ends only after they have', async () => {
  const waits = [
    (_, context) => {
      Atomics.add(context.state, 0, 1);
      while (!context.cancelled) Atomics.wait(context.state, 2, 0, 2);
      Atomics.add(context.state, 1, 1);
    },
    (_, { state, done }) => {
      Atomics.add(state, 0, 1);
      done.recvSync();
      Atomics.add(state, 1, 1);
    },
    async (_, { state, signal }) => {
      Atomics.add(state, 0, 1);
      await new Promise((resolve) => signal.addEventListener('abort', () => setTimeout(resolve, 20)));
      Atomics.add(state, 1, 1);
    },
  ];
  for (const wait of waits) {
    const [state, controller] = [counters(), new AbortController()];
    const outcome = range(100).map(wait, { state }).with({ signal: controller.signal }).drain();
    await until(() => state[0] === 2);
    controller.abort('enough');
    await failureOf(outcome, { kind: 'aborted', cause: 'enough', stage: undefined });
    assert.deepEqual([state[0], state[1]], [2, 2]);
    assert.equal(getEventListeners(controller.signal, 'abort').length, 0);
  }
});

test('a task that ignores the cancellation is killed, and the next run has new threads', async () => {
  const [state, controller] = [counters(), new AbortController()];
  const [held, holder] = bounded(0);
  const stubborn = (_, { state: { shared } }) => {
    for (;;) Atomics.wait(shared, 1, 0, 1 + 0 * Atomics.add(shared, 0, 1));
  };
  const outcome = range(1)
    .map(stubborn, { state: { shared: state, held } })
    .with({ signal: controller.signal })
    .drain();
  await until(() => state[0] > 0);
  controller.abort();
  await failureOf(outcome, { kind: 'aborted' });
  const beats = state[0];
  assert.ok(holder.isClosed);
  assert.equal(await resultOf(range(100).map(work.double).sum()), 9900);
  assert.equal(state[0], beats);
});

test('a run whose time is up, or whose signal has fired, never begins, and still closes its source', async () => {
  for (const [options, kind] of [
    [{ deadline: new Date(0) }, 'timeout'],
    [{ signal: AbortSignal.abort() }, 'aborted'],
  ]) {
    const source = endless();
    await failureOf(from(source).map(work.double).with(options).collect(), { kind });
    assert.deepEqual([source.count, source.next().done], [0, true]);
  }
});

test('a timeout ends a run on the calling thread, one whose consumer hangs, and one whose tasks give up', async () => {
  const expected = { kind: 'timeout' };
  await failureOf(range(Infinity).with({ threads: 0, timeout: 20 }).sum(), expected);
  await failureOf(
    range(Infinity)
      .with({ timeout: 20 })
      .forEach(() => {}),
    expected,
  );
  await failureOf(
    range(9)
      .with({ timeout: 20 })
      .forEach(() => new Promise(() => {})),
    expected,
  );
  const giveUp = (_, context) => {
    while (!context.cancelled);
    return 'half done';
  };
  for (const threads of [0, 2])
    await failureOf(range(1).map(giveUp).with({ threads, timeout: 20 }).collect(), expected);
});

test('a timeout clears up while the body of a loop is still busy, and is thrown next', async () => {
  const source = endless();
  await assert.rejects(
    async () => {
      for await (const _ of from(source).with({ timeout: 50 }))
        await until(() => source.isClosed || source.count === 0);
    },
    { kind: 'timeout' },
  );
});

test('a thread that dies fails the run, with the stage and the item that it was on', async () => {
  const exit = (n) => (n === 4321 ? process.exit(3) : n);
  const doomed = range(9000)
    .filter((n) => n % 2 === 1)
    .map(exit);
  const expected = { kind: 'crashed', stage: 'exit', index: 4321, message: /exit code 3/ };
  await failureOf(doomed.map(work.double, { concurrency: 4 }).collect(), expected);
  await failureOf(
    doomed.fold(
      () => 0,
      (n) => n + 1,
      (a, b) => a + b,
    ),
    expected,
  );
  const cheap = range(1e8).map((n) => (n === 7_654_321 ? process.exit(3) : n));
  await failureOf(cheap.sum(), { kind: 'crashed', stage: 'map 1', index: 7_654_321 });
  const stray = () => new Promise(() => setImmediate(() => null.late()));
  await failureOf(range(1).map(stray).count(), { kind: 'crashed', message: /late/ });
  const dying = produce(function* () {
    yield 1;
    process.exit(0);
  });
  await failureOf(dying.collect(), { kind: 'crashed', stage: 'source' });
  assert.equal(await resultOf(range(100).map(work.double).sum()), 9900);
});

test('a task that closes its context.done cannot cut a run short unnoticed', async () => {
  await failureOf(
    range(100)
      .map((_, { done }) => done.close())
      .count(),
    { message: /context\.done/ },
  );
});

test('a throw in onProgress fails the run', async () => {
  await failureOf(
    range(1)
      .with({ onProgress: () => assert.fail('no terminal') })
      .collect(),
    { message: /no terminal/ },
  );
});

test('a full heap is a refusal, and draining cures it', async () => {
  const program = `import { unbounded } from '@sluice/channel';
    import { from, range } from '@sluice/pipeline';
    const large = () => new Uint8Array(1 << 20);
    const runs = [from(Array.from({ length: 40 }, large)).map((bytes) => bytes.length), range(1).map(large).map((bytes) => bytes.length, { threads: 0 })];
    const show = async () => {
      for (const run of runs) {
        const { ok, val } = await run.with({ threads: 1 }).sum();
        console.log(ok ? val >> 20 : val.cause.code);
      }
    };
    const [sender, receiver] = unbounded();
    try { for (;;) sender.trySend(large()); } catch {}
    await show();
    for (const _ of receiver.tryIter());
    await show();`;
  const { stdout, stderr } = await runProgram(program, { env: { SLUICE_HEAP_MB: '16' } });
  assert.equal(stdout + stderr, 'ERR_SLUICE_LIMIT\nERR_SLUICE_LIMIT\n40\n1\n');
});

test('a run waits for a slow call on the calling thread, unless its signal fires', async () => {
  const [open, controller] = [new Set(), new AbortController()];
  const run = (name, until, options) => {
    const call = async (n) => {
      if (n === 0) return n;
      open.add(name);
      await until;
      open.delete(name);
    };
    return range(2)
      .map(call, { threads: 0, concurrency: 2 })
      .with(options)
      .forEach(async () => {
        while (!open.has(name)) await sleep(2);
        assert.fail('stop');
      });
  };
  // Longer than the second after which a thread would be killed.
  const slow = run('slow', sleep(1300), {});
  const hung = run('hung', new Promise(() => {}), { signal: controller.signal });
  await failureOf(slow, { message: /stop/ });
  assert.deepEqual([...open], ['hung']);
  controller.abort();
  await failureOf(hung, { message: /stop/ });
});

test('items that turn slow in the middle of a batch do not keep the calling thread from a signal', async () => {
  const [idle, controller] = [counters(), new AbortController()];
  let slowCalls = 0;
  const call = (n) => {
    if (n < 100_000) return;
    if (slowCalls++ === 0) setImmediate(() => controller.abort());
    Atomics.wait(idle, 0, 0, 2);
  };
  await failureOf(range(Infinity).map(call).with({ threads: 0, signal: controller.signal }).collect(), {
    kind: 'aborted',
  });
  assert.ok(slowCalls < 100, `${slowCalls}`);
});

test('a heap that is full to the last byte refuses runs of every kind, and they work once it is drained', async () => {
  const program = `import { unbounded } from '@sluice/channel';
    import { from, produce, range } from '@sluice/pipeline';
    const [sender, receiver] = unbounded();
    const hoard = [];
    const fill = () => {
      for (const size of [1 << 20, 1 << 14, 300, 0]) try { for (;;) sender.trySend(new Uint8Array(size)); } catch {}
      for (const take of [() => sender.clone(), unbounded]) try { for (;;) hoard.push(take()); } catch {}
    };
    const text = (n) => 'x'.repeat(500 * n);
    const runs = [
      (visit) => range(300).map(text).forEach(visit),
      (visit) => from(Array(300).fill(text(200))).map((text) => text).forEach(visit),
      (visit) => produce(function* () { for (let n = 0; n < 300; n++) yield 'x'.repeat(500 * n); }).forEach(visit),
    ];
    const outcomeOf = (run) => run.then(({ ok, val }) => (ok ? 'ok' : (val.cause?.code ?? val.message)), (error) => error.code);
    const drain = () => {
      for (const handle of hoard.splice(0).flat()) handle.drop();
      for (const _ of receiver.tryIter());
    };
    for (const run of runs) {
      const row = [];
      fill();
      row.push(await outcomeOf(run(() => {})));
      drain();
      row.push(await outcomeOf(run(fill)));
      drain();
      console.log(...row, await outcomeOf(run(() => {})));
    }`;
  const { stdout, stderr } = await runProgram(program, { env: { SLUICE_HEAP_MB: '16' } });
  // A run under way may get by on the room that it frees itself.
  assert.match(stdout + stderr, /^(ERR_SLUICE_LIMIT (ERR_SLUICE_LIMIT|ok) ok\n){3}$/);
});

test("the reason of an abort is the reason of each task's signal", async () => {
  const tell = async (given, { state: tx = given, signal }) => {
    const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve));
    tx.trySend('began');
    await aborted;
    tx.trySend(signal.reason.message);
    return [];
  };
  const stages = [{}, { threads: 0 }, { threads: 1 }, { retry: 1 }, { threads: 0, timeout: 1e6 }];
  const places = [
    ...stages.map((options) => (tx) => range(1).map(tell, { ...options, state: tx })),
    ...[0, 1].map((threads) => (tx) => range(1).map((n) => n, { threads, state: perThread(tell, tx) })),
    (tx) => produce(tell, tx),
    (tx) => produce(tell, tx).with({ threads: 0 }),
  ];
  for (const pipelineOf of places) {
    const [controller, silent, [shutdown, signal]] = [new AbortController(), new AbortController(), unbounded()];
    for (const [wait, abort, expected] of [
      [{ signal: controller.signal }, () => controller.abort(new Error('the client left')), 'the client left'],
      [{ signal }, () => shutdown.fail(new Error('SIGTERM')), 'SIGTERM'],
      [{ signal: silent.signal }, () => silent.abort(), 'The task was cancelled.'],
    ]) {
      const [tx, rx] = unbounded();
      const run = pipelineOf(tx).drain(wait);
      await rx.recv();
      abort();
      await failureOf(run, { kind: 'aborted' });
      assert.equal((await rx.recv()).unwrap(), expected, String(pipelineOf));
    }
  }
});

test.run();
