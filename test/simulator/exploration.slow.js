import assert from 'node:assert/strict';
import { suite } from '../harness.js';
import { loadSubject } from './build/subject.js';
import { passScenario, passSeeds } from './passing.js';
import { scenarios } from './scenarios.js';

const SEEDS_PER_TEST = 500;
/** Shared timers are not simulated, and stores are always published by atomics. */
const NEVER_TAKEN = ['advanceTimer', 'dueTime', 'trustStoreOrder'];

const test = suite('simulator, at length');
const subject = await loadSubject();
const seen = new Set();

for (const name of Object.keys(scenarios)) test(`in every schedule: ${name}`, () => passScenario(subject, name));

for (let first = 1; first < 3000; first += SEEDS_PER_TEST) {
  test(`${SEEDS_PER_TEST} seeds from ${first} on`, () => {
    for (const name of passSeeds(subject, first, SEEDS_PER_TEST)) seen.add(name);
  });
}

test('the seeds have taken every step of the kernel', () => {
  const steps = WebAssembly.Module.exports(subject.kernel).map(({ name }) => name);
  assert.deepEqual(steps.filter((name) => !seen.has(name) && !name.startsWith('asyncify')).sort(), NEVER_TAKEN);
});

test.run();
