import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { loadSubject } from './build/subject.js';
import { replay, runAll, runSeed } from './explore.js';
import { mutants } from './mutants.js';
import { describeFailure, shrink } from './report.js';
import { scenarios } from './scenarios.js';

const BUILD_MS = 280_000;
const test = suite('simulator, on mutants');

for (const mutant of mutants) {
  test(
    `catches ${mutant.name}`,
    async () => {
      const { failed } = runAll(await loadSubject(mutant), scenarios[mutant.scenario]);
      assert.match(failed?.failure ?? 'Nothing failed.', mutant.failure);
    },
    BUILD_MS,
  );
}

test(
  'a seed that fails is shrunk to a few lines and switches, which fail again',
  async () => {
    const subject = await loadSubject(mutants.find(({ name }) => name === 'no second look before joining a queue'));
    let seed = 1;
    while (runSeed(subject, seed).failure === undefined) assert.ok(++seed < 500, 'No seed fails.');
    const small = shrink(runSeed(subject, seed));
    const report = describeFailure(small, seed);
    assert.ok(
      small.deviations.length <= 4 && small.program.threads.join('; ').match(/[^; ][^;]*/g).length <= 6,
      report,
    );
    assert.equal(replay(subject, small.program, small.deviations).failure, small.failure);
    assert.match(report, new RegExp(`Schedule.*\\n  T\\d@\\d+, [^]*replay\\.js ${seed}$`));
  },
  BUILD_MS,
);

test.run();
