import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { loadSubject } from './build/subject.js';
import { replay, runAll, runSeed } from './explore.js';
import { mutants } from './mutants.js';
import { passSeeds } from './passing.js';
import { describeFailure, shrink } from './report.js';
import { scenarios } from './scenarios.js';

const BUILD_MS = 280_000;
const test = suite('simulator, on mutants');

test('finds nothing while all are switched off', async () => passSeeds(await loadSubject(mutants), 1, 50), BUILD_MS);

for (const [bug, { name, scenario, failure }] of mutants.entries()) {
  test(`catches ${name}`, async () => {
    const { failed } = runAll(await loadSubject(mutants, bug), scenarios[scenario]);
    assert.match(failed?.failure ?? 'Nothing failed.', failure);
  });
}

test('a seed that fails is shrunk to a few lines and switches, which fail again', async () => {
  const bug = mutants.findIndex(({ name }) => name === 'no second look before joining a queue');
  const subject = await loadSubject(mutants, bug);
  let seed = 1;
  while (runSeed(subject, seed).failure === undefined) assert.ok(++seed < 500, 'No seed fails.');
  const small = shrink(runSeed(subject, seed));
  const report = describeFailure(small, seed);
  const lines = small.program.threads.flatMap((script) => script.split('; ')).filter(Boolean);
  assert.ok(small.deviations.length <= 4 && lines.length <= 6, report);
  assert.equal(replay(subject, small.program, small.deviations).failure, small.failure);
  assert.match(report, new RegExp(`Schedule.*\\n  T\\d@\\d+, [^]*replay\\.js ${seed}$`));
});

test.run();
