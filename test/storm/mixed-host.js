// For each message, runs a pool and some pipelines side by side, checks their results and posts the counts.
import assert from 'node:assert/strict';
import { parentPort, workerData } from 'node:worker_threads';
import { bounded, Semaphore } from '@sluice/channel';
import { from, range } from '@sluice/pipeline';
import { Pool } from '@sluice/pool';
import { Random } from './random.js';

const JOBS = 600;
/** What each fate of a job may end in. */
const KINDS = {
  returns: ['ok'],
  throws: ['threw'],
  expires: ['ok', 'timeout'],
  cancelled: ['ok', 'aborted'],
  exits: ['crashed'],
  hangs: ['timeout'],
};

const random = new Random(workerData);

/** Holds a permit and a Sender when it meets its fate. */
function work({ id, fate, reply, padding }, { state: { runs, semaphore } }) {
  Atomics.add(runs, id, 1);
  const permit = semaphore.acquireSync().unwrap();
  reply.sendSync(id).unwrap();
  if (fate === 'exits') process.exit(1);
  while (fate === 'hangs') reply.clone().drop();
  permit.release();
  if (fate === 'throws') throw new Error(`job ${id}`);
  return { id, padding };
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
  const pool = new Pool({ threads: 2, queue: random.pick([0, 8, 256]), grace: 5, state: { runs, semaphore } });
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
  for (let id = 0; id < JOBS; id++) {
    const fate = pickFate();
    const padding = 'x'.repeat(random.pick([0, 0, 200, 20_000]));
    const limits = { hangs: { runTimeout: 2 }, expires: { timeout: random.below(20) } }[fate];
    const job = await pool.submit(work, { id, fate, reply: reply.clone(), padding }, limits);
    if (fate === 'cancelled' && job.ok) setImmediate(() => job.val.cancel());
    verdicts.push(Promise.resolve(job.ok ? job.val.result : job).then((result) => check(id, fate, padding, result)));
  }
  reply.drop();
  await Promise.all(verdicts);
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
const plainLoop = (count) =>
  Array.from({ length: count }, (_, n) => wrap(n))
    .filter(keep)
    .flatMap(spread);

function stages(source) {
  const own = random.chance(0.5) ? { threads: 1, capacity: random.pick([1, 16, 1000]) } : {};
  return source.map(wrap).filter(keep, own).flatMap(spread).with({ threads: 2 });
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
  return { pipelineRuns: RUNS.length, pipelineItems: items };
}

parentPort.on('message', async () => {
  parentPort.postMessage(Object.assign(...(await Promise.all([loadPool(), loadPipelines()]))));
});
