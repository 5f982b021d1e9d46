// Three ways to choose schedules: by seed, all of them, and by replaying one.
import { ABANDON, World } from './machine/world.js';
import { programOf } from './programs.js';
import { randomFrom } from './random.js';

/** Roughly how many points a grain has for each one between steps. */
const DENSITY = { step: 1, atomic: 3, access: 12 };

/** These touch only what the thread owns, or change only which address a record gets. A switch can as well come after. */
const UNSEEN = new Set(['write', 'arm', 'moveCell', 'pushResource', 'popResource', 'allocateRecord', 'freeRecord']);

/** Runs the program of a seed on the schedule of that seed. */
export function runSeed(subject, seed, program = programOf(seed)) {
  const random = randomFrom(~seed);
  const switching = random.pick([0.02, 0.1, 0.3, 0.9]) / DENSITY[program.grain];
  const killing = random.pick([0.005, 0.03]);
  const chooser = (moves, current) => {
    const mayKill = moves.at(-1).verb === 'kill';
    if (mayKill && random.chance(killing)) return moves.at(-1);
    if (moves[0].thread === current && !random.chance(switching)) return moves[0];
    return moves[random.below(moves.length - (mayKill ? 1 : 0))];
  };
  return new World(subject, program, chooser).run();
}

/** Runs a program with these deviations. Those that do not apply are left out. */
export function replay(subject, program, deviations, log) {
  const wanted = new Map(deviations.map(({ at, move }) => [at, move]));
  const chooser = (moves, { name, points }) =>
    moves.find(({ verb, thread }) => `${verb} ${thread.name}` === wanted.get(`${name}@${points}`)) ?? moves[0];
  return new World(subject, program, chooser, log).run();
}

/**
 * Runs every schedule in which a thread that could go on is set aside at most `program.preemptions` times, by default
 * any number, and never after its script. A run is given up in a state that has been explored.
 * Returns `{ runs, states, failed }`.
 */
export function runAll(subject, program) {
  /** By a state's fingerprint, the most preemptions that were left when it was explored. */
  const explored = new Map();
  /** The choices of the last run, and how many there were to choose from. */
  const path = [];
  for (let runs = 1; ; runs++) {
    let depth = 0;
    let left = program.preemptions ?? Number.POSITIVE_INFINITY;
    const chooser = (all, current, world) => {
      const preempts = ({ thread }) => current.state === 'running' && thread !== current;
      const mayPreempt = left > 0 && !current.isLeaving && (current.stepper.step || !UNSEEN.has(current.doing));
      const moves = mayPreempt ? all : all.filter((move) => !preempts(move));
      if (moves.length === 1) return moves[0];
      if (depth === path.length) {
        const state = world.fingerprint(current);
        if (explored.get(state) >= left) return ABANDON;
        explored.set(state, left);
        path.push({ choice: 0, count: moves.length });
      }
      const move = moves[path[depth++].choice];
      if (preempts(move)) left--;
      return move;
    };
    const world = new World(subject, program, chooser).run();
    while (path.length > 0 && ++path.at(-1).choice === path.at(-1).count) path.pop();
    if (world.failure !== undefined) return { runs, states: explored.size, failed: world };
    if (path.length === 0) return { runs, states: explored.size };
  }
}
