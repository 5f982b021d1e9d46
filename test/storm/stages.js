// One process of runs whose stages have `timeout` and `retry`, on pools that they share with each other and with jobs
// that die. Whatever happens to a thread, each item must come out once, in its place. Usage: stages.js SEED RUNS
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, unbounded } from '@sluice/channel';
import { from } from '@sluice/pipeline';
import { Pool, perThread } from '@sluice/pool';
import { until } from '../harness.js';
import { Random } from './random.js';

const [seed, runs] = process.argv.slice(2).map(Number);
const TIMEOUT = 400;
const RUNS_AT_ONCE = 4;
/** The kind of error that each fate of a call gives. */
const KINDS = {
  throws: 'threw',
  exits: 'crashed',
  heeds: 'timeout',
  spins: 'timeout',
  awaits: 'timeout',
  native: 'timeout',
};

/** Only the first call on an item meets its fate. */
async function call(item, context) {
  const { calls, fates } = context.state;
  const fate = Atomics.add(calls, item.n, 1) === 0 ? fates[item.n] : undefined;
  if (fate === 'throws') throw new Error('refused');
  if (fate === 'exits') process.exit(1);
  if (fate === 'heeds') while (!context.cancelled);
  if (fate === 'spins') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  if (fate === 'awaits') await new Promise(() => {});
  if (fate === 'native') (await import('node:child_process')).execFileSync('sleep', ['1.7']);
  return item;
}

async function* slowly(items, random) {
  for (const item of items) {
    if (random.chance(0.2)) await sleep(random.pick([1, 15, 40, 130]));
    yield item;
  }
}

function planStage(count, random) {
  const fates = Array.from({ length: count }, () =>
    random.chance(0.08) ? random.pick(Object.keys(KINDS)) : undefined,
  );
  const state = { calls: new Int32Array(new SharedArrayBuffer(4 * count)), fates };
  const disposed = perThread((state) => ({ ...state, [Symbol.dispose]() {} }), state);
  const shape = random.pick([{}, {}, { concurrency: 1 }, { concurrency: 4 }, { threads: 1 }, { threads: 2 }]);
  return { ...state, shape, options: { ...shape, timeout: TIMEOUT, state: random.pick([state, disposed]) } };
}

async function checkRun({ pool, settings }, random) {
  const count = 1 + random.below(24);
  const [first, last] = [planStage(count, random), planStage(count, random)];
  const hasFirst = random.chance(0.5);
  const [tx, rx] = unbounded();
  const items = Array.from({ length: count }, (_, n) => (random.chance(0.3) ? { n, tx: tx.clone() } : { n }));
  tx.drop();
  let pipeline = from(slowly(items, random));
  if (hasFirst) pipeline = pipeline.map(call, { ...first.options, retry: { times: 20, delay: random.below(2) } });
  const result = await pipeline.mapSettled(call, last.options).with({ pool }).collect();
  const context = JSON.stringify({
    settings,
    first: hasFirst && [first.shape, first.fates],
    last: [last.shape, last.fates],
  });
  if (result.err) throw new Error(context, { cause: result.val });
  assert.equal(result.val.length, count);
  result.val.forEach(({ ok, val }, n) => {
    const fate = last.fates[n];
    assert.equal(ok ? val.n : val.index, n);
    if (ok) val.tx?.drop();
    // A busy machine can make any call late, and a call that shares its thread dies with it.
    const mayShare = last.shape.concurrency > 1 || settings?.concurrency > 1;
    const kinds = [fate && KINDS[fate], 'timeout', ...(mayShare ? ['crashed'] : [])];
    assert.ok(kinds.includes(ok ? undefined : val.kind), `Item ${n}: ${val} ${context}`);
    assert.ok(ok ? last.calls[n] === 1 : last.calls[n] <= 1, `Item ${n}: ${last.calls[n]} calls ${context}`);
  });
  await until(() => rx.isClosed);
  rx.drop();
}

const random = new Random(seed);
const settings = {
  threads: 1 + random.below(3),
  grace: random.pick([1, 50]),
  ...random.pick([{}, { minThreads: 0, idleTimeout: 5 }, { recycle: { jobs: 3 } }, { concurrency: 2 }, { queue: 0 }]),
};
const pool = new Pool(settings);
let begun = 0;
let checked = 0;
let isOver = false;
const dying = (async () => {
  while (!isOver) {
    await sleep(random.below(1500));
    if (random.chance(0.5)) await pool.run(() => process.exit(1));
    else await pool.run(() => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0), 0, { runTimeout: 5 });
  }
})();
await Promise.all(
  Array.from({ length: RUNS_AT_ONCE }, async () => {
    for (; begun++ < runs; checked++)
      await checkRun(random.chance(0.6) ? { pool, settings } : {}, new Random(random.seed()));
  }),
);
isOver = true;
await dying;
await pool.close();
await until(() => !inspect().channels.some(({ name }) => name?.startsWith('pipeline')));
console.log(`${checked} runs`);
