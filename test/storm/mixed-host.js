// For each message, runs a pool and some pipelines side by side, checks their results and posts the counts.
import assert from 'node:assert/strict';
import { parentPort, workerData } from 'node:worker_threads';
import { bounded, Semaphore } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { Pool, tasks } from '@sluice/pool';
import { Random } from './random.js';

const JOBS = 600;
const KEYS = 5;
/** What each fate of a job may end in. */
const KINDS = {
  returns: ['ok'],
  throws: ['threw'],
  expires: ['ok', 'timeout'],
  cancelled: ['ok', 'aborted'],
  exits: ['crashed'],
  hangs: ['timeout'],
};

/** How a job takes its thread with it. On a busy machine a stream that is left can miss the pool's short grace too. */
const KILLED_BESIDE = /The task "(work|cloneForEver)" ran on past its grace|ended with exit code 1/;

const random = new Random(workerData);

/** Holds a permit and a Sender when it meets its fate. */
function work({ id, fate, key, reply, padding }, { state: { runs, latest, semaphore } }) {
  if (key !== undefined && Atomics.exchange(latest, key, id) > id) return 'out of order';
  Atomics.add(runs, id, 1);
  const permit = semaphore.acquireSync().unwrap();
  reply.sendSync(id).unwrap();
  if (fate === 'exits') process.exit(1);
  while (fate === 'hangs') reply.clone().drop();
  permit.release();
  if (fate === 'throws') throw new Error(`job ${id}`);
  return { id, padding };
}

/** Each item holds a handle, which must be dropped even if nobody reads it. */
function* cloneForEver(reply) {
  for (let n = 0; ; n++) yield { n, reply: reply.clone() };
}

/** Uses the pool's other calls between its jobs, none of which the jobs' fates may disturb. */
async function callOtherwise(pool, reply) {
  const key = random.chance(0.5) ? random.below(KEYS) : undefined;
  const count = random.below(100);
  let next = 0;
  for await (const item of pool.stream(cloneForEver, reply.clone(), { key, capacity: random.pick([1, 16, 1000]) })) {
    item.reply.drop();
    assert.equal(item.n, next);
    if (next++ === count) break;
  }
  assert.deepEqual((await pool.broadcast((_, { thread }) => thread, reply.clone())).unwrap(), [0, 1]);
  const kept = await range(count).map(wrap).filter(keep).with({ pool }).collect();
  assert.deepEqual(kept.unwrap(), keptOf(count));
  // The one exception: a flatMap that waits for its consumer lends its thread to jobs, and dies with it.
  const { ok, val } = await stages(range(count), { pool }).collect();
  if (ok) assert.deepEqual(val, plainLoop(count));
  else assert.ok(val.kind === 'crashed' && KILLED_BESIDE.test(val.message), val.stack);
}

/** On a pool of its own, since the other pool's tasks wait for this thread to read their replies. */
async function callSync() {
  const pool = new Pool({ threads: 1, grace: 5 });
  const [tx, rx] = bounded(0);
  const [task, kind] = random.pick([
    [() => process.exit(1), 'crashed'],
    [(tx) => tx.sendSync(0), 'timeout'],
  ]);
  assert.equal(pool.runSync(task, tx, kind === 'timeout' ? { runTimeout: 2 } : {}).val.kind, kind);
  for (let n = 0; n < 100; n++) assert.equal(pool.runSync(async (n) => n + 1, n).unwrap(), n + 1);
  await pool.close();
  assert.ok(rx.isClosed);
  rx.drop();
  return { blockingCalls: 101 };
}

function pickFate() {
  if (random.chance(2 / JOBS)) return random.pick(['exits', 'hangs']);
  return random.pick(['returns', 'returns', 'returns', 'throws', 'expires', 'cancelled']);
}

async function loadPool() {
  const runs = new Int32Array(new SharedArrayBuffer(4 * JOBS));
  const replies = new Int32Array(JOBS);
  const semaphore = new Semaphore(1);
  const [reply, answers] = bounded(random.pick([0, 1, 64]));
  const pool = new Pool({
    threads: 2,
    queue: random.pick([0, 8, 256]),
    grace: 5,
    state: { runs, semaphore, latest: new Int32Array(new SharedArrayBuffer(4 * KEYS)) },
    preload: [tasks('node:os').platform],
    recycle: random.pick([undefined, { jobs: 150 }]),
  });
  const counting = (async () => {
    for await (const id of answers) replies[id]++;
  })();

  const check = (id, fate, padding, { ok, val }) => {
    const about = `Job ${id} (${fate}) gave ${ok ? 'ok' : val.stack}`;
    assert.ok(KINDS[fate].includes(ok ? 'ok' : val.kind), about);
    if (ok) assert.deepEqual(val, { id, padding }, about);
    return { about, mustRun: ok || fate === 'throws' || fate === 'exits', mayRun: ok || val.started };
  };
  const verdicts = [];
  const others = [];
  for (let id = 0; id < JOBS; id++) {
    const fate = pickFate();
    const padding = 'x'.repeat(random.pick([0, 0, 200, 20_000]));
    const limits = { hangs: { runTimeout: 2 }, expires: { timeout: random.below(20) } }[fate];
    const key = random.chance(0.3) ? random.below(KEYS) : undefined;
    if (id % 200 === 0) others.push(callOtherwise(pool, reply));
    const job = await pool.submit(work, { id, fate, key, reply: reply.clone(), padding }, { key, ...limits });
    if (fate === 'cancelled' && job.ok) setImmediate(() => job.val.cancel());
    verdicts.push(Promise.resolve(job.ok ? job.val.result : job).then((result) => check(id, fate, padding, result)));
  }
  await Promise.all([...others, ...verdicts]);
  reply.drop();
  const { restarts } = pool.stats();
  await pool.close();
  await counting;
  answers.drop();

  for (const [id, { about, mustRun, mayRun }] of (await Promise.all(verdicts)).entries()) {
    const isSound = Number(mustRun) <= replies[id] && replies[id] <= runs[id] && runs[id] <= Number(mayRun);
    assert.ok(isSound, `${about}, ran ${runs[id]} times and replied ${replies[id]} times.`);
  }
  (await semaphore.acquire()).unwrap().release();
  return { jobs: JOBS, poolRestarts: restarts };
}

const wrap = (n) => ({ n, text: 'x'.repeat(n % 400) });
const keep = ({ n }) => n % 3 !== 0;
const spread = ({ n, text }) => (n % 5 === 0 ? [] : [n, text.length]);
const keptOf = (count) => Array.from({ length: count }, (_, n) => wrap(n)).filter(keep);
const plainLoop = (count) => keptOf(count).flatMap(spread);

function stages(source, settings = { threads: 2 }) {
  const own = random.chance(0.5) ? { threads: 1, capacity: random.pick([1, 16, 1000]) } : {};
  return source.map(wrap).filter(keep, own).flatMap(spread).with(settings);
}

/** Each takes a number of items, and checks one run of a pipeline against the plain loop. */
const RUNS = [
  async (count) => assert.deepEqual((await stages(range(count)).collect()).unwrap(), plainLoop(count)),
  async (count) => {
    const firsts = await stages(range(1e12))
      .take(count >> 1)
      .collect();
    assert.deepEqual(firsts.unwrap(), plainLoop(count + 10).slice(0, count >> 1));
  },
  async (count) => {
    const [[input, source], [sink, output]] = [bounded(random.pick([0, 64])), bounded(random.pick([0, 64]))];
    const feeding = input.sendMany(Array.from({ length: count }, (_, n) => n));
    input.drop();
    const running = stages(from(source)).into(sink);
    const arrived = [];
    for await (const item of output) arrived.push(item);
    output.drop();
    for (const result of await Promise.all([feeding, running])) result.unwrap();
    assert.deepEqual(arrived, plainLoop(count));
  },
  async (count) => {
    const dieAt = (n, { state }) => (n === state ? process.exit(1) : n);
    const { val } = await range(count + 1)
      .map(dieAt, { state: count })
      .with({ threads: 2 })
      .count();
    assert.equal(val.kind, 'crashed');
  },
];

async function loadPipelines() {
  let items = 0;
  for (const run of RUNS) {
    const count = random.below(3000);
    await run(count);
    items += count;
  }
  // These take turns on the threads that all runs share.
  const counts = Array.from({ length: 30 }, () => random.below(300));
  await Promise.all(counts.map((count) => random.pick(RUNS.slice(0, -1))(count)));
  for (const count of counts) items += count;
  return { pipelineRuns: RUNS.length + counts.length, pipelineItems: items };
}

parentPort.on('message', async () => {
  parentPort.postMessage(Object.assign(...(await Promise.all([loadPool(), loadPipelines(), callSync()]))));
});
