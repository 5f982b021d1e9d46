// Shrinks a run that failed, and describes it.
import { inspect } from 'node:util';
import { replay, runSeed } from './explore.js';

/** Taking out a line shifts the points after it, so a shorter program also gets this many new schedules. */
const RETRIES = 12;

const kindOf = ({ failure }) => failure?.split('\n')[0].replace(/\d+/g, '');

function* shorterPrograms(program) {
  for (const [index, script] of program.threads.entries()) {
    const lines = script.split('; ').filter(Boolean);
    for (let line = lines.length - 1; line >= 0; line--) {
      yield { ...program, threads: program.threads.with(index, lines.toSpliced(line, 1).join('; ')) };
    }
  }
}

function* simplerRuns({ subject, program, deviations }) {
  for (const shorter of shorterPrograms(program)) {
    yield replay(subject, shorter, deviations);
    for (let seed = 0; seed < RETRIES; seed++) yield runSeed(subject, seed, shorter);
  }
}

function shrinkSchedule(failed) {
  let best = failed;
  for (let size = best.deviations.length; size >= 1; size >>= 1) {
    for (let start = best.deviations.length - size; start >= 0; start -= size) {
      const run = replay(best.subject, best.program, best.deviations.toSpliced(start, size));
      if (kindOf(run) === kindOf(failed) && run.deviations.length < best.deviations.length) best = run;
    }
  }
  return best === failed ? best : shrinkSchedule(best);
}

/** A run that fails in the same way, with as few lines and deviations as could be found. */
export function shrink(failed) {
  const best = shrinkSchedule(failed);
  for (const run of simplerRuns(best)) if (kindOf(run) === kindOf(failed)) return shrink(run);
  return best;
}

/** `origin` is what `replay.js` takes to find the run again: a seed, or a scenario's name. */
export function describeFailure({ failure, program, deviations }, origin) {
  return [
    failure,
    `Program: ${inspect(program, { breakLength: 110 })}`,
    'Schedule (otherwise a thread runs until it sleeps, and then the first that can):',
    ...deviations.map(({ at, place, move }) => `  ${at}, ${place}: ${move}`),
    `Replay: node test/simulator/replay.js ${JSON.stringify(origin)}`,
  ].join('\n');
}
