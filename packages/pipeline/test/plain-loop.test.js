// Random chains with random options must give what a plain loop gives: the same items, then the same failure.
import assert from 'node:assert/strict';
import { from, lines, produce, range } from '@sluice/pipeline';
import fc from 'fast-check';
import { suite } from '../../../test/harness.js';
import { upTo } from './fixtures/observe.js';

const test = suite('plain loop');
const seed = Number(process.env.SEED ?? 20_260_105);
const numRuns = Number(process.env.RUNS ?? 80);

/** Every stage's task. Items are numbers, or what an earlier stage made of them. */
function task(item, { state: { kind, salt, failsOneIn, isAsync, stalls } }) {
  const number = (x) =>
    Array.isArray(x) ? x.length + number(x[0]) : typeof x !== 'object' ? Number(x) : x.ok ? x.val : x.val.index;
  const n = (number(item) * 31 + salt) % 10_007;
  const compute = () => {
    if (failsOneIn > 0 && n % failsOneIn === 0) throw new Error(`bad ${n}`);
    if (kind === 'flatMap') return Array.from({ length: n % 4 }, (_, i) => n + i);
    return kind === 'filter' ? n % 3 !== 0 : kind === 'tryMap' ? { ok: n !== 77, val: n } : n;
  };
  // Long enough for a lane to give the rest of its batch back.
  if (stalls && n === 1234) return new Promise((resolve) => setTimeout(resolve, 12)).then(compute);
  return isAsync ? Promise.resolve().then(compute) : compute();
}

const rarely = (arbitrary) => fc.oneof({ weight: 2, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const step = fc.oneof(
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('batch'), size: fc.integer({ min: 1, max: 9 }) }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('take'), size: fc.nat(900) }) },
  {
    weight: 7,
    arbitrary: fc.record({
      kind: fc.constantFrom('map', 'filter', 'flatMap', 'tryMap', 'mapSettled'),
      salt: fc.nat(10_000),
      failsOneIn: fc.constantFrom(0, 0, 0, 0, 37, 900),
      isAsync: fc.boolean(),
      stalls: fc.boolean(),
      threads: rarely(fc.constantFrom(0, 1)),
      concurrency: rarely(fc.integer({ min: 1, max: 5 })),
      capacity: rarely(fc.constantFrom(1, 30, 500)),
    }),
  },
);
const scenario = fc.record({
  source: fc.constantFrom('array', 'generator', 'async', 'range', 'produce', 'lines'),
  length: fc.oneof(fc.nat(20), fc.nat(1500)),
  steps: fc.array(step, { maxLength: 5 }),
  threads: fc.constantFrom(0, 1, 2, 3),
  ordered: fc.constantFrom(true, true, true, false),
  consumer: fc.constantFrom('forEach', 'forEach', 'iterate', 'count', 'fold', 'find'),
});

async function* later(items) {
  for (const item of items) yield item;
}
const SOURCES = {
  array: (length) => from(upTo(length)),
  generator: (length) => from(upTo(length).values()),
  async: (length) => from(later(upTo(length))),
  range,
  produce: (length) => produce((length) => Array(length).keys(), length),
  lines: (length) => lines(later(upTo(length).map((n) => `${n}\n`))),
};

/** One step of the plain loop, as a generator of `[item, index]`. */
function* plainStep(input, step, stage) {
  const { kind, size } = step;
  let group = [];
  let taken = 0;
  if (kind === 'take' && size === 0) return;
  for (const [item, index] of input) {
    if (kind === 'take') {
      yield [item, index];
      if (++taken === size) return;
    } else if (kind === 'batch') {
      if (group.push([item, index]) < size) continue;
      yield [group.map(([item]) => item), group[0][1]];
      group = [];
    } else {
      for (const output of plainCall(item, step, { stage, index })) yield [output, index];
    }
  }
  if (group.length > 0) yield [group.map(([item]) => item), group[0][1]];
}

function plainCall(item, step, place) {
  let result;
  try {
    result = task(item, { state: { ...step, isAsync: false, stalls: false } });
  } catch ({ message }) {
    if (step.kind === 'mapSettled') return [{ ok: false, val: { ...place, cause: message } }];
    throw { ...place, cause: message };
  }
  if (step.kind === 'tryMap' && !result.ok) throw { ...place, cause: result.val };
  const outputs = { map: [result], filter: result ? [item] : [], flatMap: result, tryMap: [result.val] };
  return outputs[step.kind] ?? [{ ok: true, val: result }];
}

const isWanted = (item) => JSON.stringify(item?.val?.index ?? item?.val ?? item?.length ?? item).includes('7');

function plainLoop({ source, length, steps, consumer }) {
  const numbered = upTo(length).map((n) => [source === 'lines' ? `${n}` : n, n]);
  const items = [];
  try {
    for (const [item] of steps.reduce((input, step, k) => plainStep(input, step, `stage ${k}`), numbered)) {
      if (consumer === 'find' && isWanted(item)) return { value: item };
      items.push(item);
    }
  } catch (failure) {
    return consumer === 'forEach' || consumer === 'iterate' ? { value: items, failure } : { failure };
  }
  return {
    value: { count: items.length, fold: items.length, find: undefined, forEach: items, iterate: items }[consumer],
  };
}

const failureAsData = ({ stage, index, cause }) => ({ stage, index, cause: cause?.message ?? cause });
function asData(item) {
  if (Array.isArray(item)) return item.map(asData);
  return typeof item === 'object' ? { ok: item.ok, val: item.ok ? item.val : failureAsData(item.val) } : item;
}

async function inParallel({ source, length, steps, threads, ordered, consumer }) {
  let pipeline = SOURCES[source](length).with({ threads, ordered });
  for (const [k, { threads, concurrency, capacity, ...state }] of steps.entries()) {
    const options = { name: `stage ${k}`, threads, concurrency, capacity, state };
    pipeline = 'size' in state ? pipeline[state.kind](state.size) : pipeline[state.kind](task, options);
  }
  const items = [];
  const consumers = {
    forEach: () => pipeline.forEach((item) => items.push(item)),
    iterate: async () => {
      for await (const item of pipeline) items.push(item);
      return {};
    },
    count: () => pipeline.count(),
    fold: () =>
      pipeline.fold(
        () => 0,
        (n) => n + 1,
        (a, b) => a + b,
      ),
    find: () => pipeline.find(isWanted),
  };
  const { err, val } = await consumers[consumer]().catch((val) => ({ err: true, val }));
  const failure = err && { failure: failureAsData(val) };
  if (consumer === 'forEach' || consumer === 'iterate') return { value: asData(items), ...failure };
  return failure || { value: asData(val) };
}

test(`output and failure equal those of the plain loop (seed ${seed})`, async () => {
  const seen = { failures: 0, successes: 0 };
  const property = fc.asyncProperty(scenario, async (given) => {
    const expected = plainLoop(given);
    seen[expected.failure ? 'failures' : 'successes']++;
    // Out of order, only a run that does not depend on the order has one right answer.
    const isFree = !expected.failure && given.consumer !== 'find' && given.steps.every((step) => !('size' in step));
    const ordered = given.ordered || !isFree;
    const actual = await inParallel({ ...given, ordered });
    for (const { value } of ordered ? [] : [actual, expected])
      value?.sort?.((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
    assert.deepEqual(actual, expected);
  });
  await fc.assert(property, { seed, numRuns, endOnFailure: true });
  assert.ok(seen.failures > numRuns / 10 && seen.successes > numRuns / 10);
}, 600_000);

test.run();
