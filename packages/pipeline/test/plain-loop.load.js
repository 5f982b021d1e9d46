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
  // Long enough for a thread to give the rest of its batch back.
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

/**
 * Every stage's task where items are boxes. With `reuses` it fills one box again and again, and otherwise it changes
 * the box that it is given. From the number `growsAt` on, every tenth box is large.
 */
function boxTask(box, { state }) {
  const { kind, salt, reuses, isAsync, growsAt } = state;
  const n = (box.inner.n * 31 + box.padding.length + salt) % 10_007;
  const { at } = box;
  const fill = (n) => {
    state.box ??= { inner: {} };
    const filled = reuses ? state.box : box;
    filled.inner.n = n;
    return Object.assign(filled, { at, padding: at >= growsAt && at % 10 === 0 ? 'x'.repeat(200_000) : '' });
  };
  function* spread() {
    for (let i = 0; i < n % 3; i++) yield fill(n + i);
  }
  const compute = () => (kind === 'filter' ? n % 3 !== 0 : kind === 'map' ? fill(n) : spread());
  return isAsync ? Promise.resolve().then(compute) : compute();
}

function* boxes({ length, growsAt }) {
  const box = { inner: {} };
  for (let at = 0; at < length; at++) {
    box.inner.n = at;
    yield Object.assign(box, { at, padding: at >= growsAt && at % 10 === 0 ? 'y'.repeat(200_000) : '' });
  }
}

const growsAt = fc.oneof(fc.constant(Infinity), fc.nat(600));
const boxStep = fc.oneof(
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('take'), size: fc.nat(600) }) },
  {
    weight: 6,
    arbitrary: fc.record({
      kind: fc.constantFrom('map', 'filter', 'flatMap'),
      salt: fc.nat(10_000),
      reuses: fc.boolean(),
      isAsync: fc.boolean(),
      growsAt,
      threads: rarely(fc.constantFrom(0, 1)),
      capacity: rarely(fc.constantFrom(1, 30)),
      retry: rarely(fc.constant(1)),
    }),
  },
);
const boxScenario = fc.record({
  source: fc.constantFrom('generator', 'async', 'produce'),
  length: fc.nat(700),
  growsAt,
  steps: fc.array(boxStep, { maxLength: 4 }),
  threads: fc.constantFrom(0, 1, 2),
  consumer: fc.constantFrom('forEach', 'async forEach', 'async reduce', 'iterate', 'async fold', 'countBy', 'maxBy'),
});

const numberIn = (box) => box.inner.n + box.padding.length;

function* plainBoxStep(input, step) {
  const state = { ...step, isAsync: false };
  let left = step.size ?? Infinity;
  for (const box of left > 0 ? input : []) {
    const result = step.kind === 'take' ? box : boxTask(box, { state });
    if (step.kind === 'flatMap') yield* result;
    else if (result) yield step.kind === 'filter' ? box : result;
    if (--left === 0) return;
  }
}

/** For each consumer: what it should give for the numbers that the plain loop saw, and what it does give. */
const BOX_CONSUMERS = {
  forEach: [
    (numbers) => numbers,
    (p, seen = []) => p.forEach((box) => seen.push(numberIn(box))).then((r) => r.map(() => seen)),
  ],
  'async forEach': [
    (numbers) => numbers,
    (p, seen = []) => p.forEach(async (box) => seen.push(numberIn(await box))).then((r) => r.map(() => seen)),
  ],
  'async reduce': [(numbers) => numbers.join(''), (p) => p.reduce(async (text, box) => text + numberIn(await box), '')],
  iterate: [
    (numbers) => numbers,
    async (p, val = []) => {
      for await (const box of p) val.push(numberIn(box));
      return { val };
    },
  ],
  'async fold': [
    (numbers) => numbers.reduce((a, b) => a + b, 0),
    (p) =>
      p.fold(
        async () => 0,
        async (sum, box) => sum + box.inner.n + box.padding.length,
        async (a, b) => a + b,
      ),
  ],
  countBy: [
    (numbers) => [...numbers.reduce((counts, n) => counts.set(n % 50, (counts.get(n % 50) ?? 0) + 1), new Map())],
    (p) => p.countBy((box) => (box.inner.n + box.padding.length) % 50).then((r) => r.map((counts) => [...counts])),
  ],
  maxBy: [
    (numbers) => (numbers.length > 0 ? Math.max(...numbers) : undefined),
    (p) => p.maxBy(numberIn).then((r) => r.map((box) => box && numberIn(box))),
  ],
};

test(`so do those of sources and tasks that reuse or change their objects, whose size may jump (seed ${seed})`, async () => {
  const property = fc.asyncProperty(boxScenario, async ({ source, steps, threads, consumer, ...given }) => {
    const numbers = Array.from(steps.reduce(plainBoxStep, boxes(given)), numberIn);
    const sources = {
      generator: () => from(boxes(given)),
      async: () => from(later(boxes(given))),
      produce: () => produce(boxes, given),
    };
    let pipeline = sources[source]().with({ threads });
    for (const { threads, capacity, retry, ...state } of steps) {
      pipeline =
        'size' in state
          ? pipeline.take(state.size)
          : pipeline[state.kind](boxTask, { threads, capacity, retry, state });
    }
    const [expected, consume] = BOX_CONSUMERS[consumer];
    assert.deepEqual((await consume(pipeline)).val, expected(numbers));
  });
  await fc.assert(property, { seed, numRuns: Math.ceil(numRuns / 2), endOnFailure: true });
}, 600_000);

test.run();
