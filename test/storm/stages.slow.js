// Stages with `timeout` and `retry` among dying threads. `SEED=n` picks other runs.
import assert from 'node:assert/strict';
import { runNode, suite } from '../harness.js';

const test = suite('stage storm');
const first = Number(process.env.SEED ?? 1);
const RUNS = 16;

test(`calls throw, hang and crash, and each item still comes out once (SEED=${first})`, async () => {
  const check = async (seed) => {
    const { status, stdout, stderr } = await runNode(['test/storm/stages.js', `${seed}`, `${RUNS}`]);
    assert.deepEqual([status, stdout], [0, `${RUNS} runs\n`], `Seed ${seed}: ${stderr}`);
  };
  await Promise.all([0, 1, 2, 3].map((k) => check(first + k)));
});

test.run();
