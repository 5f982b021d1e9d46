// The property tests of the codec and of schemas, with other seeds and many more cases.
import assert from 'node:assert/strict';
import { runNode, suite } from '../../../test/harness.js';

const test = suite('a longer search for differences from structuredClone and zod');
const LIMIT_MS = 800_000;
const RUNS = { 'codec-property': 600, 'schema-property': 2000, 'schema-checks': 500 };

for (const [name, runs] of Object.entries(RUNS)) {
  const search = async () => {
    const options = { env: { SEED: process.env.SEED ?? '1', RUNS: String(runs) }, timeout: LIMIT_MS };
    const { status, stdout, stderr } = await runNode([`packages/channel/test/${name}.test.js`], options);
    assert.equal(status, 0, stdout + stderr);
  };
  test(`${name}, with ${runs} cases`, search, LIMIT_MS);
}

test.run();
