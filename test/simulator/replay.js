// Runs a seed, a range of seeds or a scenario, and shows each step of the first run that fails, once it is shrunk.
// Usage: node test/simulator/replay.js SEED | FIRST-LAST | SCENARIO
import { loadSubject } from './build/subject.js';
import { replay, runAll, runSeed } from './explore.js';
import { describeFailure, shrink } from './report.js';
import { scenarios } from './scenarios.js';

const [, , wanted = ''] = process.argv;
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(wanted) ?? [];
if (first === undefined ? !Object.hasOwn(scenarios, wanted) : Number(last) < Number(first)) {
  console.error(`Give a seed, a range such as 1-5000, or a scenario:\n  ${Object.keys(scenarios).join('\n  ')}`);
  process.exit(2);
}
const subject = await loadSubject();

function check(world, origin) {
  if (world?.failure === undefined) return;
  const small = shrink(world);
  replay(subject, small.program, small.deviations, console.log);
  console.log(`\n${describeFailure(small, origin)}`);
  process.exit(1);
}

if (first === undefined) {
  const { runs, states, failed } = runAll(subject, scenarios[wanted]);
  check(failed, wanted);
  console.log(`No failure in ${runs} runs through ${states} states.`);
} else {
  for (let seed = Number(first); seed <= Number(last); seed++) check(runSeed(subject, seed), seed);
  console.log(`No failure in ${last - first + 1} runs.`);
}
