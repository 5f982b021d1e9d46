import assert from 'node:assert/strict';
import { threadId } from 'node:worker_threads';
import { bounded, unbounded } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { perThread, spawn, tasks } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';
import { counters, failureOf, release, resultOf, until, upTo, work } from './fixtures/observe.js';

const test = suite('threads');

/** The threads that a stage runs on, if it has `parties` of them. */
const threadsOf = async (parties, options, run = {}) => {
  const state = { counters: counters(), parties };
  return new Set(
    await resultOf(
      range(20 * parties)
        .map(work.meet, { state, ...options })
        .with(run)
        .collect(),
    ),
  );
};

test('SLUICE_THREADS sets the number of threads, and they stay warm between runs', async () => {
  const first = await threadsOf(2);
  assert.equal(first.size, 2);
  assert.ok(!first.has(threadId));
  await failureOf(
    range(Infinity)
      .map((n) => n.no.such)
      .drain(),
  );
  assert.deepEqual(await threadsOf(2), first);
  process.env.SLUICE_THREADS = '0';
  const serial = threadsOf(1);
  process.env.SLUICE_THREADS = '2';
  assert.deepEqual(await serial, new Set([threadId]));
});

test('with() holds wherever it stands, and the later value wins', async () => {
  assert.equal((await threadsOf(3, {}, { threads: 3 })).size, 3);
  const pipeline = range(1).with({ threads: 3 }).with({ threads: 0 }).map(work.whichThread).with({ ordered: false });
  assert.deepEqual(await resultOf(pipeline.collect()), [threadId]);
});

test('neighbours are fused, so that what passes between them need not be copyable', async () => {
  const urls = range(3)
    .map((n) => new URL(`file:///${n}`))
    .filter((url) => url.pathname !== '/1');
  assert.deepEqual(await resultOf(urls.map((url) => url.href).collect()), ['file:///0', 'file:///2']);
});

test('what passes between fused neighbours may be an instance of a class', async () => {
  const locales = range(3).map((n) => new Intl.Locale(['de', 'en', 'fr'][n]));
  assert.deepEqual(await resultOf(locales.map((locale) => locale.language).collect()), ['de', 'en', 'fr']);
});

test('a stage with threads has exactly those to itself, and 0 is the calling thread', async () => {
  assert.equal((await threadsOf(3, { threads: 3 })).size, 3);
  const pipeline = range(200)
    .map(work.withThread)
    .map(work.withThread, { threads: 1 })
    .map((row) => [...row, threadId], { threads: 0 })
    .map(work.withThread);
  const rows = await resultOf(pipeline.collect());
  const used = (...columns) => new Set(rows.flatMap((row) => columns.map((column) => row[column])));
  assert.deepEqual(
    rows.map(([n]) => n),
    upTo(200),
  );
  assert.equal(used(2).size, 1);
  assert.ok(used(1, 4).size <= 2 && !used(1, 4).has(rows[0][2]));
  assert.deepEqual(used(3), new Set([threadId]));
});

test('the serial switch puts every stage on the calling thread, item by item', async () => {
  const calls = [];
  const pipeline = range(2)
    .map((n) => calls.push(`a${n}`) && n, { threads: 2 })
    .map(work.double)
    .filter((n) => calls.push(`b${n}`));
  assert.equal(
    await resultOf(
      pipeline
        .with({ threads: 0 })
        .fold(() => calls.length, Math.max.bind(null, 9), Math.max)
        .then((r) => r.map(() => 1)),
    ),
    1,
  );
  assert.deepEqual(calls, ['a0', 'b0', 'a1', 'b2']);
});

test('a stage with one call in flight sees the items in order, however uneven they are', async () => {
  const next = (n, { state }) => {
    if (n % 1000 === 999) Atomics.wait(state, 1, 0, 25);
    return state[0]++ === n;
  };
  for (const options of [{ threads: 1 }, { threads: 0 }, { concurrency: 1 }]) {
    assert.ok(
      await resultOf(
        range(3000)
          .map((n) => n)
          .every(next, { state: counters(), ...options }),
      ),
    );
  }
});

test('concurrency holds exactly, below and above the number of threads', async () => {
  const call = async (_, { state }) => {
    const inFlight = Atomics.add(state, 0, 1) + 1;
    while (Atomics.load(state, 1) === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    await new Promise(setImmediate);
    Atomics.sub(state, 0, 1);
    return inFlight;
  };
  for (const [threads, concurrency] of [
    [3, 1],
    [3, 2],
    [3, undefined],
    [2, 5],
    [2, 64],
    [0, 4],
  ]) {
    const state = counters();
    const outcome = range(400)
      .map(call, { state, concurrency })
      .with({ threads })
      .reduce((a, b) => Math.max(a, b), 0);
    await until(() => state[0] >= (concurrency ?? threads));
    release(state, 1);
    assert.equal(await resultOf(outcome), concurrency ?? threads);
  }
});

test('unordered, a result does not wait for a slow item, even one in its own batch', async () => {
  const state = counters();
  const call = async (n, { state }) => {
    while (n === 700 && Atomics.load(state, 0) === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    return n;
  };
  const seen = [];
  const pipeline = range(3000).map(call, { state }).with({ ordered: false });
  await resultOf(pipeline.forEach((n) => seen.push(n) === 2999 && release(state, 0)));
  assert.equal(seen.at(-1), 700);
  assert.deepEqual(
    seen.sort((a, b) => a - b),
    upTo(3000),
  );
});

test('slow items that land in one batch are shared out again', async () => {
  const call = (n, { state, thread }) => {
    if (n < 5000 || n >= 5060) return n;
    Atomics.add(state, thread, 1);
    if (state[0] === 0 || state[1] === 0) Atomics.wait(state, 3, 0, 50);
    return n;
  };
  for (const source of [range(6000), from(upTo(6000))]) {
    const state = counters();
    assert.deepEqual(await resultOf(source.map(call, { state }).collect()), upTo(6000));
    assert.ok(state[0] > 0 && state[1] > 0);
    assert.equal(state[0] + state[1], 60);
  }
});

test('the context has the place of the thread and the deadline', async () => {
  const deadline = Date.now() + 60_000;
  const look = (_, { thread, deadline, cancelled, state }) => [thread, deadline, cancelled, state];
  assert.deepEqual(await resultOf(range(1).map(look, { threads: 1 }).collect()), [[0, Infinity, false, undefined]]);
  assert.equal((await resultOf(range(1).map(look).with({ deadline }).collect()))[0][1], deadline);
});

test('each thread has a copy of the state, whose handles are dropped at the end', async () => {
  for (const threads of [0, 2]) {
    const [log, logged] = unbounded();
    const state = { log, seen: [] };
    await resultOf(
      range(3)
        .map((n, { state }) => state.log.sendSync(state.seen.push(n)), { state })
        .with({ threads })
        .drain(),
    );
    assert.equal([...logged].length, 3);
    assert.deepEqual(state.seen, []);
  }
  const state = { format: (n) => `#${n}` };
  assert.deepEqual(
    await resultOf(
      range(1)
        .map((n, { state }) => state.format(n), { state, threads: 0 })
        .collect(),
    ),
    ['#0'],
  );
});

test('perThread state is made once a thread, and disposed of however the run ends', async () => {
  const connect = (shared) => {
    Atomics.add(shared, 0, 1);
    return { [Symbol.asyncDispose]: async () => Atomics.add(shared, 1, 1) };
  };
  for (const threads of [0, 2]) {
    for (const end of [(p) => p.take(1000).drain(), (p) => p.map((n) => n.no.such).drain()]) {
      const shared = counters();
      await end(
        range(5000)
          .map((n) => n, { state: perThread(connect, shared) })
          .with({ threads }),
      );
      assert.deepEqual([shared[0], shared[1]], [threads || 1, threads || 1]);
    }
  }
});

test('a stage that cannot be set up or cleared up fails the run with the cause', async () => {
  const missing = tasks(new URL('./no-such-module.js', import.meta.url));
  const leaky = perThread(() => ({ [Symbol.dispose]: () => null.close() }));
  for (const threads of [0, 2]) {
    const source = range(9).with({ threads });
    await failureOf(source.map(missing.resize).drain(), { stage: 'resize', started: false, message: /no-such-module/ });
    await failureOf(source.map(work.nothing).drain(), { kind: 'threw', started: false, index: undefined });
    const refused = perThread(() => Promise.reject(new Error('refused')));
    await failureOf(source.map(work.double, { state: refused }).drain(), {
      stage: 'double',
      message: /to start: refused/,
    });
    await failureOf(source.map(work.double, { state: leaky }).drain(), { stage: 'double', message: /close/ });
  }
});

test('two runs at once can feed each other, and a burst of runs starts few threads', async () => {
  const [sender, receiver] = bounded(1);
  const outcomes = [range(500).map(work.double).into(sender), from(receiver).map(work.double).sum()];
  assert.deepEqual(await Promise.all(outcomes.map(resultOf)), [undefined, 499_000]);
  const ids = await Promise.all(
    upTo(100).map(() => resultOf(range(1).map(work.whichThread, { threads: 1 }).collect())),
  );
  assert.ok(new Set(ids.flat()).size < 50);
});

test('runs that wait for each other all get threads in the end', async () => {
  const state = { counters: counters(), parties: 10 };
  const ids = await Promise.all(upTo(10).map(() => resultOf(range(1).map(work.meet, { state, threads: 1 }).collect())));
  assert.equal(new Set(ids.flat()).size, 10);
});

test('a pipeline inside a task starts no threads', async () => {
  assert.ok(await resultOf(from([3, 4]).every(work.nested)));
  assert.ok(await resultOf(spawn(work.nested, 3).join()));
});

test('where code cannot be generated, tasks from modules give the same results', async () => {
  const program = `import { from, range } from '@sluice/pipeline';
    import { work } from './packages/pipeline/test/fixtures/observe.js';
    const doubled = range(1000).map(work.double).tryMap(work.half).with({ threads: 1 });
    console.log((await doubled.sum()).val, (await from([2, 3]).tryMap(work.half, { threads: 0 }).drain()).val.index);`;
  const { stdout, stderr } = await runProgram(program, { flags: ['--disallow-code-generation-from-strings'] });
  assert.equal(stdout + stderr, '499500 1\n');
});

test.run();
