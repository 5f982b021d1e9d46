// What the simulator's tests share: runs that must find nothing.
import assert from 'node:assert/strict';
import { runAll, runSeed } from './explore.js';
import { describeFailure, shrink } from './report.js';
import { scenarios } from './scenarios.js';

function assertPassed(world, origin) {
  if (world?.failure !== undefined) assert.fail(describeFailure(shrink(world), origin));
}

/** Returns what the runs came across: each step, each move and each outcome of a call. */
export function passSeeds(subject, first, count) {
  const seen = new Set();
  for (let seed = first; seed < first + count; seed++) {
    const world = runSeed(subject, seed);
    assertPassed(world, seed);
    for (const name of world.stepsTaken) seen.add(name);
    for (const { move, place } of world.deviations) seen.add(move.split(' ')[0]).add(place.split(' ')[0]);
    for (const { call } of world.history.events) seen.add(call?.result?.outcome);
  }
  return seen;
}

export function passScenario(subject, name) {
  const { runs, failed } = runAll(subject, scenarios[name]);
  assertPassed(failed, name);
  assert.ok(runs > 1, 'The scenario has only one schedule.');
}
