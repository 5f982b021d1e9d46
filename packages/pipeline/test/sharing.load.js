// Many runs in one process, as in a server with a pipeline for each request.
import assert from 'node:assert/strict';
import { bounded, unbounded } from '@sluice/channel';
import { from, produce, range, zip } from '@sluice/pipeline';
import { Pool, perThread } from '@sluice/pool';
import { runProgram, suite } from '../../../test/harness.js';
import {
  channelsOfRuns,
  counters,
  failureOf,
  holdsNoRun,
  release,
  resultOf,
  until,
  upTo,
  work,
} from './fixtures/observe.js';

const test = suite('sharing');
const add = (a, b) => a + b;

/** Runs `body` with a new pool, and closes it. */
async function withPool(options, body) {
  const pool = new Pool(options);
  await body(pool);
  await pool.close();
}

/** Starts `count` runs without end. Gives a function that stops them, once each of them has done some work. */
async function endlessRuns(count, options = {}, stageOptions = {}) {
  const [stop, signal] = bounded(0);
  const seen = counters(count);
  const runs = upTo(count).map((k) =>
    range(Infinity)
      .map((_, { state }) => (state.seen[state.k] = 1), { state: { seen, k }, ...stageOptions })
      .with({ signal, ...options })
      .drain(),
  );
  await until(() => seen.every((flag) => flag === 1));
  return async () => {
    stop.drop();
    for (const run of runs) await failureOf(run, { kind: 'aborted' });
    signal.drop();
  };
}

test('hundreds of runs at once each get their own answer, on a few threads, and leave nothing behind', async () => {
  const runs = upTo(400).map((k) =>
    range(k, k + 30)
      .map(work.withThread)
      .collect(),
  );
  const threads = new Set();
  for (const [k, rows] of (await Promise.all(runs.map(resultOf))).entries()) {
    assert.deepEqual(
      rows.map(([n]) => n - k),
      upTo(30),
    );
    for (const [, thread] of rows) threads.add(thread);
  }
  // A machine that stalls can make the pool add a thread now and then.
  assert.ok(threads.size <= 8, `${threads.size} threads`);
  assert.deepEqual(channelsOfRuns(), []);
});

test('runs that are cancelled while others want their threads leave no state on them', async () => {
  const slow = () => new Promise((resolve) => setTimeout(resolve, 30));
  const runs = upTo(12).map((k) =>
    range(1e6)
      .map(slow, { state: { k } })
      .drain({ timeout: 300 + 50 * k }),
  );
  for (const run of runs) await failureOf(run, { kind: 'timeout' });
  await until(holdsNoRun);
}, 60_000);

test('runs that wait for input hold no thread of a pool, and go on when it comes', () =>
  withPool({ threads: 1 }, async (pool) => {
    const channels = upTo(30).map(() => bounded(1));
    const quiet = channels.map(([, rx]) =>
      from(rx)
        .map(work.double)
        .with({ pool })
        .fold(() => 0, add, add),
    );
    for (const round of [1, 2]) {
      for (const [tx] of channels) await tx.send(round);
      await until(() => channels.every(([tx]) => tx.isEmpty) && pool.stats().running + pool.stats().queued === 0);
      assert.equal(await resultOf(from([1, 2, 3]).map(work.double).with({ pool }).sum()), 12);
    }
    for (const [tx] of channels) tx.drop();
    assert.deepEqual(await Promise.all(quiet.map(resultOf)), Array(30).fill(6));
  }));

test('a short run passes endless ones, also those that keep their threads', async () => {
  for (const stageOptions of [{}, { threads: 1 }, { concurrency: 1 }]) {
    const stop = await endlessRuns(4, {}, stageOptions);
    assert.equal(await resultOf(range(100).map(work.double).sum()), 9900);
    await stop();
  }
});

test('a job gets its turn beside an endless run, and so does another run', () =>
  withPool({ threads: 1 }, async (pool) => {
    const stop = await endlessRuns(1, { pool });
    for (const n of upTo(20)) assert.equal(await resultOf(pool.run(work.double, n)), 2 * n);
    assert.equal(await resultOf(range(100).map(work.double).with({ pool }).sum()), 9900);
    await stop();
    assert.equal(pool.stats().restarts, 0);
  }));

test('a job gets its turn beside a run whose calls overlap without end', () =>
  withPool({ threads: 1 }, async (pool) => {
    const [controller, state] = [new AbortController(), counters()];
    const nap = (n, { state }) =>
      new Promise((resolve) => setTimeout(resolve, 1 + (n % 5), Atomics.store(state, 0, 1)));
    const run = range(Infinity).map(nap, { state, concurrency: 8 }).with({ pool, signal: controller.signal }).drain();
    await until(() => state[0] === 1);
    assert.equal(await resultOf(pool.run(work.double, 4)), 8);
    controller.abort();
    await failureOf(run, { kind: 'aborted' });
  }));

test("a consumer can wait for jobs on its run's own pool", () =>
  withPool({ threads: 1 }, async (pool) => {
    const state = perThread(() => ({ factor: 3 }));
    const tripled = range(200).map((n, { state }) => n * state.factor, { state });
    const total = tripled.with({ pool }).reduce(async (sum, n) => sum + (await resultOf(pool.run(work.double, n))), 0);
    assert.equal(await resultOf(total), 6 * 19_900);
  }));

test("a flatMap in mid-course keeps neither a job nor its own run's other stages from a pool's one thread", () =>
  withPool({ threads: 1 }, async (pool) => {
    const endless = from([0])
      .with({ pool })
      .flatMap(function* (n) {
        for (;;) yield n++;
      });
    const viaJobs = endless.take(50).reduce(async (sum, n) => sum + (await resultOf(pool.run(work.double, n))), 0);
    assert.equal(await resultOf(viaJobs), 2450);
    assert.equal(await resultOf(endless.map(work.double, { retry: 1 }).take(500).sum()), 249_500);
    const [controller, state] = [new AbortController(), counters()];
    const counting = endless
      .map((_, { state }) => Atomics.store(state, 0, 1), { state })
      .count({ signal: controller.signal });
    await until(() => state[0] === 1);
    assert.equal(await resultOf(pool.run(work.double, 4)), 8);
    controller.abort();
    await failureOf(counting, { kind: 'aborted' });
  }));

test('a flatMap in mid-course lends its room too, where the pool has no queue', () =>
  withPool({ threads: 1, queue: 0 }, async (pool) => {
    const side = () =>
      range(3)
        .flatMap(function* () {
          for (let n = 0; n < 4000; n++) yield n;
        })
        .with({ pool });
    assert.equal(await resultOf(zip(side(), side()).count()), 12_000);
    const viaJobs = side()
      .take(5)
      .reduce(async (sum, n) => sum + (await resultOf(pool.run(work.double, n))), 0);
    assert.equal(await resultOf(viaJobs), 20);
    await pool.idle();
    const [gate, opened] = bounded(0);
    const jobs = [pool.run((opened) => void opened.recvSync(), opened), pool.run(work.double, 2)];
    assert.equal(pool.stats().blocked, 1);
    gate.drop();
    await Promise.all(jobs);
  }));

test('runs whose tasks block on each other in sluice calls all finish', async () => {
  // Each waits for the run after it, so the first ones take all the threads and can do nothing.
  const channels = upTo(9).map(() => bounded(1));
  const relay = ({ from, to }) => to.sendSync(from.recvSync().unwrap() + 1).ok;
  const runs = upTo(8).map((k) => from([{ from: channels[k + 1][1], to: channels[k][0] }]).every(relay));
  channels[8][0].sendSync(0);
  assert.deepEqual(await Promise.all(runs.map(resultOf)), Array(8).fill(true));
  assert.equal(channels[0][1].recvSync().unwrap(), 8);
});

test('runs whose tasks block on each other where sluice cannot see it all finish', async () => {
  const state = { counters: counters(), parties: 12 };
  const ids = await Promise.all(upTo(12).map(() => resultOf(range(1).map(work.meet, { state }).collect())));
  assert.equal(new Set(ids.flat()).size, 12);
});

test('a kill and a crash harm no other run, nor a job', async () => {
  const stubborn = (_, { state }) => {
    for (state[0] = 1; ; );
  };
  const slowly = async (n, { state }) => {
    if (Atomics.load(state, 1) === 0) await new Promise((resolve) => setTimeout(resolve, 1));
    return n;
  };
  const check = async (options) => {
    const [state, controller] = [counters(), new AbortController()];
    const others = upTo(6).map(() => range(5000).map(slowly, { state }).with(options).sum());
    const killed = range(1)
      .map(stubborn, { state })
      .with({ ...options, signal: controller.signal })
      .drain();
    const crashed = range(9).map((n) => n === 5 && process.exit(1));
    await failureOf(crashed.with(options).drain(), { kind: 'crashed', index: 5 });
    await until(() => state[0] === 1);
    const jobs = upTo(options.pool ? 50 : 0).map((n) => options.pool.run(slowly, n));
    controller.abort();
    await failureOf(killed, { kind: 'aborted' });
    release(state, 1);
    assert.deepEqual(await Promise.all(others.map(resultOf)), Array(6).fill(12_497_500));
    assert.deepEqual(await Promise.all(jobs.map(resultOf)), upTo(jobs.length));
  };
  await Promise.all([check({}), withPool({ threads: 2, state: counters() }, (pool) => check({ pool }))]);
});

test("an error that a run leaves behind is heard, and is not the next run's", async () => {
  const { stdout, stderr } = await runProgram(
    `import { from } from '@sluice/pipeline';
    const state = new Int32Array(new SharedArrayBuffer(8));
    const leave = (_, { state }) => {
      const timer = setInterval(() => {
        if (state[0] === 0) return;
        clearInterval(timer);
        state[1] = 1;
        throw new Error('left behind');
      }, 1);
    };
    const wait = async (n, { state }) => {
      for (state[0] = 1; state[1] === 0; ) await new Promise((resolve) => setTimeout(resolve, 1));
      return n;
    };
    await from([1]).map(leave, { state }).drain();
    console.log((await from([7]).map(wait, { state }).collect()).val);
    await new Promise((resolve) => setTimeout(resolve, 50));`,
    { env: { SLUICE_THREADS: '1' } },
  );
  assert.equal(stdout, '[ 7 ]\n');
  assert.match(stderr, /SluiceWarning.*left behind/s);
  assert.equal(stderr.match(/SluiceWarning/g).length, 1, stderr);
});

test("a run on a pool has that pool's threads, env and state, and leaves it open", () =>
  withPool({ threads: 1, env: { TENANT: 'blue' }, state: 'of the pool' }, async (pool) => {
    const thread = await resultOf(pool.run(work.whichThread));
    const pipeline = range(2)
      .map((_, { state }) => [process.env.TENANT, state])
      .map((row, { state }) => [...row, state], { state: 'its own' })
      .map(work.withThread, { concurrency: 4 })
      .map((row, { state }) => [...row, process.env.TENANT, state], { threads: 1 });
    const row = ['blue', 'of the pool', 'its own', thread, undefined, undefined];
    assert.deepEqual(await resultOf(pipeline.with({ pool }).collect()), [row, row]);
    assert.equal(await resultOf(pool.run(work.double, 2)), 4);
  }));

test('sections of one run that wait for each other share the one thread of a pool', () =>
  withPool({ threads: 1 }, async (pool) => {
    const stop = await endlessRuns(1, { pool });
    const spread = range(3).flatMap((n) => Array(20_000).fill(n));
    assert.equal(
      await resultOf(
        spread
          .map(async (n) => n, { concurrency: 3 })
          .with({ pool })
          .sum(),
      ),
      60_000,
    );
    await stop();
  }));

test('on a busy pool, state is made once a thread, keeps what it has seen, and is disposed of by the end', () =>
  withPool({ threads: 2 }, async (pool) => {
    const stop = await endlessRuns(2, { pool });
    const shared = counters();
    const connect = (shared) => ({ id: Atomics.add(shared, 0, 1), [Symbol.dispose]: () => Atomics.add(shared, 1, 1) });
    const trickle = async function* () {
      for (const n of upTo(12)) yield await resultOf(pool.run((n) => n, n));
    };
    const [log, logged] = unbounded();
    const pipeline = from(trickle())
      .map((n) => n, { state: perThread(connect, shared) })
      .map((n, { state }) => state.sendSync(n).ok, { state: log })
      .map((_, { state }) => ++state.count, { state: { count: 0 }, concurrency: 1 });
    assert.deepEqual(await resultOf(pipeline.with({ pool }).collect()), upTo(13).slice(1));
    assert.ok(shared[0] >= 1 && shared[0] <= 2 && shared[1] === shared[0], `${shared}`);
    assert.ok(logged.isClosed);
    await stop();
  }));

test('a run fails if its pool is closed or terminated, and only a Pool is a pool', async () => {
  const [closed, terminated] = [new Pool({ threads: 1 }), new Pool({ threads: 1 })];
  await closed.close();
  await failureOf(range(3).map(work.double).with({ pool: closed }).collect(), { kind: 'closed', started: false });
  const state = counters();
  const run = range(Infinity).map((_, { state }) => Atomics.store(state, 0, 1), { state });
  const outcome = run.with({ pool: terminated }).drain();
  await until(() => state[0] === 1);
  await terminated.terminate();
  await failureOf(outcome, { kind: 'aborted' });
  assert.throws(() => range(1).with({ pool: {} }), { code: 'ERR_SLUICE_ARGUMENT', message: /a Pool/ });
});

test('a run sees the environment as it is when it starts, on threads that are warm', async () => {
  const read = () => process.env.SLUICE_TEST_REGION;
  for (const region of ['north', 'south']) {
    process.env.SLUICE_TEST_REGION = region;
    const pipeline = produce(() => [process.env.SLUICE_TEST_REGION]).map((first) => [
      first,
      process.env.SLUICE_TEST_REGION,
    ]);
    assert.deepEqual(await resultOf(pipeline.collect()), [[region, region]]);
  }
  delete process.env.SLUICE_TEST_REGION;
  assert.deepEqual(await resultOf(range(1).map(read).collect()), [undefined]);
});

test.run();
