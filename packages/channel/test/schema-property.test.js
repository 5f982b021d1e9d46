import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { runNode, suite } from '../../../test/harness.js';
import { seeded, transit } from './codec-transit.js';
import { anySpec } from './schema-cases.js';

const test = suite('compiled schemas against zod');
const FLAG = '--disallow-code-generation-from-strings';
const canGenerate = !process.execArgv.includes(FLAG);

function parsed(value, schema) {
  try {
    const result = schema.safeParse(value);
    return { success: result.success, data: structuredClone(result.data) };
  } catch (error) {
    // What `any` lets through must still be able to cross threads, which an inherited `toString` is not.
    if (error.name === 'DataCloneError') return { success: false };
    // zod has no verdict on an intersection whose sides both return a Map, a Set or NaN.
    fc.pre(!error.message.startsWith('Unmergable'));
    throw error;
  }
}

function outcome(value, schema) {
  try {
    return { success: true, data: transit(value, schema) };
  } catch (error) {
    if (error.code !== 'ERR_SLUICE_VALUE') throw error;
    return { success: false, message: error.message };
  }
}

/** As text, since deepEqual ignores the order of keys and, in Node 20, finds an invalid date unequal to itself. */
const comparable = fc.stringify;

test('a schema takes what safeParse takes, and delivers what it returns', () => {
  const verdicts = { true: 0, false: 0 };
  const cases = anySpec.chain((spec) =>
    fc.tuple(fc.constant(spec), fc.array(spec.values, { minLength: 6, maxLength: 6 })),
  );
  const property = fc.property(cases, ([{ schema }, values]) => {
    for (const value of values) {
      const expected = parsed(value, schema);
      const actual = outcome(value, schema);
      assert.equal(actual.success, expected.success, actual.message);
      assert.equal(comparable(actual.data), comparable(expected.data));
      verdicts[actual.success]++;
    }
  });
  fc.assert(property, seeded(200));
  assert.ok(Math.min(verdicts.true, verdicts.false) > (verdicts.true + verdicts.false) / 4, JSON.stringify(verdicts));
});

if (canGenerate) {
  test('the same holds where code cannot be made from text', async () => {
    const { status, stdout } = await runNode([FLAG, fileURLToPath(import.meta.url)], { env: { RUNS: '60' } });
    assert.equal(status, 0, stdout);
    assert.match(stdout, /Passed:\s+1\b/);
  });
}

test.run();
