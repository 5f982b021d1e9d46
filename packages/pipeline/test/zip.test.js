import assert from 'node:assert/strict';
import { unbounded } from '@sluice/channel';
import { from, PipelineError, range, zip } from '@sluice/pipeline';
import { suite } from '../../../test/harness.js';
import { counters, endless, failureOf, resultOf, upTo, work } from './fixtures/observe.js';

const test = suite('zip');

test('zip pairs any two sources until the shorter ends, and closes the longer', async () => {
  const later = async function* () {
    yield* upTo(5000);
  };
  for (const make of [
    () => upTo(5000),
    later,
    () => range(10_000).filter((n) => n < 5000),
    () => Int32Array.from(upTo(5000)),
  ]) {
    const longer = endless();
    assert.deepEqual(
      await resultOf(zip(make(), longer).collect()),
      upTo(5000).map((n) => [n, n]),
    );
    assert.ok(longer.isClosed);
    assert.equal(
      await resultOf(
        zip(range(Infinity).map(work.double), make())
          .map(([a, b]) => a - b)
          .sum(),
      ),
      12_497_500,
    );
  }
  assert.deepEqual(await resultOf(zip([], 'ab').collect()), []);
  assert.throws(() => zip([1], 5), { code: 'ERR_SLUICE_ARGUMENT' });
});

test('pipelines among the two run side by side, and on the threads of the run that reads them', async () => {
  const side = range(1).map(work.meet, { state: { counters: counters(), parties: 2 } });
  assert.equal(new Set((await resultOf(zip(side, side).collect()))[0]).size, 2);
  const seen = [];
  await resultOf(
    zip(
      range(2).map((n) => seen.push(n)),
      [1, 2],
    )
      .with({ threads: 0 })
      .drain(),
  );
  assert.deepEqual(seen, [0, 1]);
});

test('an object that either side reuses is seen as it was', async () => {
  function* rows() {
    for (const row = { id: 0 }; row.id < 300; row.id++) yield row;
  }
  for (const threads of [0, 2]) {
    assert.equal(
      await resultOf(
        zip(rows(), from(rows()))
          .map(([a, b]) => a.id + b.id)
          .with({ threads })
          .sum(),
      ),
      89_700,
    );
  }
});

test('a failure of either side counts only if a loop over both would reach it', async () => {
  const failing = range(Infinity).map((n) => (n < 3 ? n : n.no.such));
  assert.equal(await resultOf(zip([1, 2, 3], failing).count()), 3);
  const error = await failureOf(zip(range(9), failing).count(), { stage: 'source', index: 3 });
  assert.deepEqual([error.cause.stage, error.cause.index], ['map 1', 3]);
  await failureOf(
    zip(
      range(9).map(() => process.exit(1)),
      [1],
    ).count(),
    { message: /thread died/ },
  );
  const [[settled]] = await resultOf(
    zip(
      range(1).mapSettled((n) => n.no.such),
      [1],
    )
      .map((pair) => pair)
      .collect(),
  );
  assert.ok(settled.val instanceof PipelineError);
});

test('the end of either side ends the run, though the other is open and quiet', async () => {
  for (const pair of [
    (quiet) => zip(quiet, [1]),
    (quiet) => zip([1], quiet),
    (quiet) => zip(from(quiet), range(1, 2)),
  ]) {
    const [sender, quiet] = unbounded();
    sender.trySend(1).unwrap();
    assert.deepEqual(await resultOf(pair(quiet).collect()), [[1, 1]]);
    assert.ok(sender.isClosed);
    sender.drop();
  }
});

test('a timeout ends both sides, and no task of theirs is left running', async () => {
  const [state, [sender, quiet]] = [counters(), unbounded()];
  const wait = (_, { state, done }) => {
    Atomics.add(state, 0, 1);
    done.recvSync();
    Atomics.sub(state, 0, 1);
  };
  await failureOf(zip(range(9).map(wait, { state }), quiet).drain({ timeout: 200 }), { kind: 'timeout' });
  assert.ok(state[0] === 0 && sender.isClosed);
});

test.run();
