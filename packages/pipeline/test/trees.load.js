import assert from 'node:assert/strict';
import { foldTree, walk } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { counters, endless, failureOf, resultOf, upTo } from './fixtures/observe.js';

const test = suite('trees');

/** The numbers below `state` as a heap of uneven fan-out: each is the child of exactly one other. */
const uneven = (n, { state }) =>
  n % 5 === 4 ? [] : [1, 2, 3, 4, 5].map((k) => 5 * n + k).filter((child) => child < state);
const plainly = (n, state) => `${n}(${uneven(n, { state }).map((child) => plainly(child, state))})`;
const size = ({ results }) => results.reduce((a, b) => a + b, 1);

test('walk gives the roots and all below them, once each', async () => {
  const expected = plainly(0, 20_000).match(/\d+/g).map(Number).concat(-1);
  for (const options of [{}, { threads: 0 }, { threads: 3, capacity: 0 }]) {
    const nodes = await resultOf(
      walk([0, 20_000], uneven, { state: 20_000, ...options })
        .map((n) => (n < 20_000 ? n : -1))
        .collect(),
    );
    assert.deepEqual(nodes.sort(), expected.sort());
  }
  assert.deepEqual(await resultOf(walk([], uneven).collect()), []);
});

test('walk takes children from promises and async generators, and stops in an endless tree', async () => {
  const tree = walk([1], async function* (n) {
    yield* [2 * n, 2 * n + 1];
  });
  assert.equal(await resultOf(tree.take(5000).count()), 5000);
  const roots = endless();
  assert.equal(await resultOf(walk(roots, async () => []).some((n) => n === 1000)), true);
  assert.ok(roots.isClosed);
});

test('foldTree gives combine the results in the order of the children', async () => {
  const text = async ({ node, results }) => `${node}(${results})`;
  for (const options of [{}, { threads: 0 }, { concurrency: 9 }, { threads: 1, capacity: 0 }]) {
    assert.equal(await resultOf(foldTree(0, uneven, text, { state: 20_000, ...options })), plainly(0, 20_000));
  }
  assert.equal(
    await resultOf(
      foldTree(
        0,
        () => [],
        () => undefined,
      ),
    ),
    undefined,
  );
});

test('a tree 100,000 deep and one 100,000 wide both fold, and can be walked', async () => {
  const deep = (n) => (n < 99_999 ? [n + 1] : []);
  const wide = (n) => (n === 0 ? Array.from({ length: 99_999 }, (_, i) => i + 1) : []);
  const comb = (n) => (n >= 0 && n < 33_333 ? [-1, n + 1, -1] : []);
  for (const children of [deep, wide, comb]) {
    assert.equal(await resultOf(foldTree(0, children, size)), 100_000);
    assert.equal(await resultOf(walk([0], children).count()), 100_000);
  }
  const results = await resultOf(foldTree(0, wide, ({ node, results }) => node || results));
  assert.deepEqual(results, upTo(100_000).slice(1));
});

test('a lopsided tree is spread over all threads', async () => {
  // All the work hangs from the end of one long branch.
  const children = (n, { state, thread }) => {
    if (n >= 0) return n < 500 ? [n + 1] : Array(60).fill(-1);
    Atomics.add(state, thread, 1);
    if (state[0] === 0 || state[1] === 0) Atomics.wait(state, 3, 0, 50);
    return [];
  };
  for (const run of [
    (state) => foldTree(0, children, size, { state }),
    (state) => walk([0], children, { state }).count(),
  ]) {
    const state = counters();
    assert.equal(await resultOf(run(state)), 561);
    assert.ok(state[0] > 0 && state[1] > 0);
  }
});

test('a failure names children or combine, and a timeout ends an endless tree', async () => {
  const below = (n) => (n < 300 ? [n + 1] : []);
  const unreadable = (n) => (n < 200 ? [n + 1] : n.no.such);
  const hash = ({ node }) => node === 100 && node.no.such;
  await failureOf(foldTree(0, unreadable, hash), { kind: 'threw', stage: 'unreadable', index: undefined });
  assert.ok((await failureOf(foldTree(0, below, hash), { stage: 'hash' })).cause instanceof TypeError);
  await failureOf(walk([0], unreadable).drain(), { stage: 'unreadable' });
  await failureOf(
    foldTree(0, (n) => [n + 1], size, { timeout: 50 }),
    { kind: 'timeout' },
  );
  await failureOf(foldTree(0, below, size, { signal: AbortSignal.abort() }), { kind: 'aborted' });
});

test.run();
