import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { loadSubject, sourceOf } from './build/subject.js';
import { replay, runSeed } from './explore.js';
import { mutants } from './mutants.js';
import { passScenario, passSeeds } from './passing.js';

const test = suite('simulator');
const subject = await loadSubject();

test('random programs agree with the model, through kills, timeouts and overlapping steps', () => {
  const seen = passSeeds(subject, 1, 60);
  const expected = ['kill', 'expire', 'sweep', 'inside', 'ok', 'closed', 'refused', 'aborted', 'limit'];
  assert.deepEqual(
    expected.filter((name) => !seen.has(name)),
    [],
  );
});

for (const name of [
  'a sleeper races its futex',
  'a timed send keeps its order',
  'the counts pass 2^31',
  'the counts pass 2^32',
]) {
  test(`in every schedule: ${name}`, () => passScenario(subject, name));
}

test('the deviations of a run repeat it step for step', () => {
  for (const seed of [1, 2, 3]) {
    const { program, deviations, points, history } = runSeed(subject, seed);
    const again = replay(subject, program, deviations);
    assert.deepEqual([again.deviations, again.points, again.history.hash], [deviations, points, history.hash]);
  }
});

test('every mutant still fits the source', () => {
  for (const [file] of mutants.flatMap(({ edits }) => edits)) assert.match(sourceOf(file, mutants), /\$bug === \d/);
  const stale = { name: 'stale', edits: [['kernel/lock.ts', 'no such code', '']] };
  assert.throws(() => sourceOf('kernel/lock.ts', [stale]), /"stale" matches 0 places/);
});

test.run();
