// Shrinks a run that failed, and describes it.
import { inspect } from 'node:util';
import { replay, runSeed } from './explore.js';
import { parseScript } from './script.js';

/** Taking out a line shifts the points after it, so a shorter program also gets this many new schedules. */
const RETRIES = 12;
const LAST_RETRIES = 300;

const kindOf = ({ failure }) => failure?.split('\n')[0].replace(/\d+/g, '');

/** What could stand in a line's place: nothing, or the same call with one arm or setting fewer. */
function* shorterLines(text) {
  yield [];
  const [{ verb, tokens }] = parseScript(text);
  if (verb !== 'wait') return;
  const words = text.split(' ');
  for (const [index, word] of words.entries()) {
    if (tokens.length > 1 || !tokens.includes(word)) yield [words.toSpliced(index, 1).join(' ')];
  }
}

function* shorterPrograms(program) {
  for (const [index, script] of program.threads.entries()) {
    const lines = script.split('; ').filter(Boolean);
    for (let line = lines.length - 1; line >= 0; line--) {
      for (const instead of shorterLines(lines[line])) {
        yield { ...program, threads: program.threads.with(index, lines.toSpliced(line, 1, ...instead).join('; ')) };
      }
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

/** Deviations that need each other cannot be taken out one by one, so new schedules of the same program are tried. */
function simplestSchedule(failed) {
  return Array.from({ length: LAST_RETRIES }, (_, seed) => runSeed(failed.subject, seed, failed.program))
    .filter((run) => kindOf(run) === kindOf(failed))
    .map(shrinkSchedule)
    .reduce((best, run) => (run.deviations.length < best.deviations.length ? run : best), failed);
}

/** A run that fails in the same way, with as few words and deviations as could be found. */
export function shrink(failed) {
  const best = shrinkSchedule(failed);
  for (const run of simplerRuns(best)) if (kindOf(run) === kindOf(failed)) return shrink(run);
  return simplestSchedule(best);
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
