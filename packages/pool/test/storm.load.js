import assert from 'node:assert/strict';
import { inspect } from '@sluice/channel';
import { suite } from '../../../test/harness.js';
import { cells, until, withPool, work } from './rig.js';

const test = suite('a pool under load');
const SEED = Number(process.env.SEED ?? 1);
const JOBS = 10_000;
const KEYS = 8;

/** How many of each 10,000 jobs meet each fate. A death costs the start of a thread, so those are few. */
const FATES = { exits: 10, hangs: 6, overruns: 100, expires: 500, cancelled: 1500, throws: 2000, returns: Infinity };
const KINDS = { exits: 'crashed', hangs: 'timeout', overruns: 'timeout', throws: 'threw', returns: 'ok' };

function meetFate({ id, fate, key, latest }, context) {
  if (key !== undefined && Atomics.exchange(latest, key, id) > id) return 'out of order';
  Atomics.add(context.state, id, 1);
  if (fate === 'exits') process.exit(1);
  if (fate === 'throws') throw new Error(`job ${id}`);
  while (fate === 'hangs' || (fate === 'overruns' && !context.cancelled));
  return id % 2 ? id : Promise.resolve(id);
}

/** As a stream, a job yields its id twice, and meets its fate in between. */
function* streamFate({ id, fate }, context) {
  Atomics.add(context.state, id, 1);
  yield id;
  if (fate === 'exits') process.exit(1);
  if (fate === 'throws') throw new Error(`job ${id}`);
  while (fate === 'hangs' || (fate === 'overruns' && !context.cancelled));
  yield id;
}

async function outcomeOf(stream) {
  const items = [];
  try {
    for await (const item of stream) items.push(item);
    return { ok: true, val: items.length === 2 ? items[1] : items };
  } catch (val) {
    return { ok: false, val };
  }
}

test(`in a storm each job settles once, in the right kind, and none runs twice (SEED=${SEED})`, async () => {
  let seed = SEED;
  const random = (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * below);
  };
  const fates = [];
  for (const [fate, count] of Object.entries(FATES)) {
    for (let n = 0; n < count && fates.length < JOBS; n++) fates.push(fate);
  }
  for (let n = JOBS - 1; n > 0; n--) {
    const other = random(n + 1);
    [fates[n], fates[other]] = [fates[other], fates[n]];
  }

  const runs = cells(JOBS);
  const latest = cells(KEYS);
  const options = { threads: 3, queue: 64, grace: 5, state: runs, preload: [work.increment], recycle: { jobs: 500 } };
  await withPool(options, async (pool) => {
    const results = [];
    const broadcasts = [];
    for (const [id, fate] of fates.entries()) {
      const limits = { hangs: { runTimeout: 1 }, overruns: { runTimeout: 1 }, expires: { timeout: random(3) } }[fate];
      const padding = random(10) === 0 ? 'x'.repeat(3000) : '';
      const key = random(3) === 0 ? random(KEYS) : undefined;
      const input = { id, fate, padding, key, latest: key === undefined ? undefined : latest };
      const given = { priority: random(3), key, ...limits };
      if (id % 500 === 0) broadcasts.push(pool.broadcast((_, { thread }) => thread));
      // A stream that hangs might be stopped at its `yield`, and need no kill.
      const call = fate === 'cancelled' ? 0 : random(fate === 'hangs' ? 2 : 50);
      if (call === 1) results.push(pool.runSync(meetFate, input, given));
      // These streams never wait for their reader, which may be blocked in `runSync`.
      if (call >= 45) results.push(outcomeOf(pool.stream(streamFate, input, { ...given, capacity: 3 })));
      if (results.length > id) continue;
      const job = await pool.submit(meetFate, input, given);
      results.push(job.ok ? job.val.result : job);
      if (fate === 'cancelled') [queueMicrotask, setImmediate][random(2)](job.val.cancel);
    }
    const settled = await Promise.all(results);
    for (const result of await Promise.all(broadcasts)) assert.deepEqual(result.unwrap(), [0, 1, 2]);
    await pool.idle();

    const counts = { ok: 3 * broadcasts.length, threw: 0, timeout: 0, aborted: 0, crashed: 0, closed: 0, full: 0 };
    for (const [id, { ok, val }] of settled.entries()) {
      const kind = ok ? 'ok' : val.kind;
      const about = `job ${id} (${fates[id]}) ran ${runs[id]} times and gave ${val}`;
      counts[kind]++;
      // These two race against their own end.
      const allowed = { expires: ['ok', 'timeout'], cancelled: ['ok', 'aborted'] }[fates[id]] ?? [KINDS[fates[id]]];
      assert.ok(allowed.includes(kind), about);
      if (ok) assert.equal(val, id, about);
      // A thread may be killed between the start of a stopped job and the first line of its task.
      const leastRuns = kind === 'timeout' || kind === 'aborted' ? 0 : 1;
      assert.ok(runs[id] >= leastRuns && runs[id] <= (ok || val.started ? 1 : 0), about);
    }
    const { completed, failed, restarts } = pool.stats();
    assert.deepEqual({ ok: completed, ...failed }, counts);
    assert.ok(restarts >= FATES.exits + FATES.hangs);

    // At full strength, three jobs can meet.
    const arrived = cells(1);
    const meet = (count) => {
      Atomics.add(count, 0, 1);
      while (Atomics.load(count, 0) < 3) Atomics.wait(count, 0, Atomics.load(count, 0), 1);
    };
    for (const result of await Promise.all([1, 2, 3].map(() => pool.run(meet, arrived)))) result.unwrap();
    await until(() => pool.stats().threads === 3);
  });
}, 300_000);

test('no wake-up is lost, whenever a job or its result comes', () =>
  withPool({ threads: 2 }, async (pool) => {
    const dawdle = (ms) => {
      for (const end = performance.now() + ms; performance.now() < end; );
      return ms;
    };
    // Each side takes from nothing to a little longer than the other spins.
    for (let n = 0; n < 2000; n++) {
      const ms = (n % 2) * (n % 251) * 0.001;
      assert.equal((await pool.run(dawdle, ms)).unwrap(), ms);
      dawdle((n % 257) * 0.001);
    }
  }));

test(
  'a producer that awaits submit for a million jobs runs in flat memory',
  () =>
    withPool({ threads: 2, queue: 256 }, async (pool) => {
      const increment = (n) => n + 1;
      const memoryAfter = async (jobs) => {
        for (let n = 0; n < jobs; n++) (await pool.submit(increment, n)).unwrap();
        globalThis.gc();
        return process.memoryUsage().heapUsed + inspect().heap.reservedBytes;
      };
      const early = await memoryAfter(100_000);
      assert.ok((await memoryAfter(900_000)) - early < 2 ** 21);
      await pool.idle();
      assert.equal(pool.stats().completed, 1_000_000);
    }),
  300_000,
);

test.run();
