// One run of a program. At each point a chooser picks among the moves that are possible, of which the first is the
// usual one: to let the running thread go on. So the other picks, the `deviations`, are all that a replay needs.
import { findHeapFault } from '../../heap-audit.js';
import { findFault } from '../checks/explain.js';
import { History } from '../checks/history.js';
import { mix } from '../random.js';
import { Actor, TIMEOUT_MS } from './actor.js';
import { Heap, MOST_THREADS } from './heap.js';
import { setUp } from './set-up.js';
import { Thread } from './thread.js';

const MOST_POINTS = 200_000;
/** Longer than the library waits between two looks for dead threads. */
const SWEEP_MS = 1000;

/** A chooser returns this to give a run up. */
export const ABANDON = { verb: 'abandon' };

function* reap(thread) {
  const { library, twins } = thread;
  for (const victim of thread.victims) yield* twins.invoke(library.reapThread, undefined, victim.id);
  yield* thread.leave();
}

export class World {
  threads = [];
  history = new History();
  deviations = [];
  stepsTaken = new Set();
  /** What went wrong first. */
  failure = undefined;
  isAbandoned = false;
  isSettingUp = false;
  points = 0;
  kills = 0;
  /** The thread to resume, or undefined once the run is over. */
  next = undefined;

  /** `grain` says where threads may be switched: between steps ('step'), or also at each 'atomic' or any 'access'. */
  constructor(subject, program, chooser, log) {
    this.subject = subject;
    this.program = program;
    this.grain = program.grain;
    this.chooser = chooser;
    this.log = log;
    this.heap = Heap.take(subject);
  }

  run() {
    try {
      const actors = this.program.threads.map((script, index) => new Actor(this.spawn(`T${index}`), script));
      const tearDown = setUp(this, actors);
      for (const actor of actors) actor.thread.body = actor.run();
      for (this.decide(this.threads[0]); this.next !== undefined && this.failure === undefined; ) {
        const thread = this.next;
        if (!thread.body.next().done) continue;
        thread.state = 'ended';
        thread.mustPause('its end');
      }
      if (this.failure === undefined && !this.isAbandoned) tearDown();
    } catch (error) {
      this.fail(
        `${this.next?.name ?? 'The set-up'} threw ${String(error?.stack ?? error)
          .split('\n', 4)
          .join('\n')}`,
      );
    }
    if (this.failure === undefined && !this.isAbandoned) {
      this.failure =
        findFault(this.program, this.history) ?? findHeapFault(this.heap.words, { threadRecords: MOST_THREADS });
    }
    for (const thread of this.threads) thread.stepper.finish();
    if (this.failure === undefined) this.heap.recycle();
    return this;
  }

  spawn(name) {
    const thread = new Thread(this, name);
    this.threads.push(thread);
    return thread;
  }

  fail(message) {
    this.failure ??= message;
  }

  trace(thread, { name, args, result }) {
    this.stepsTaken.add(name);
    this.log?.(`${thread.name} ${name}(${args.join(', ')})${result === undefined ? '' : ` = ${result}`}`);
  }

  notify(address, count) {
    let left = count;
    for (const thread of this.threads) while (left > 0 && thread.notify(address)) left--;
  }

  /** The thread that runs next, now that `current` has come to a point. */
  decide(current) {
    if (this.isSettingUp) return current;
    if (++this.points > MOST_POINTS) this.fail('The threads keep running, and get nowhere.');
    this.next = undefined;
    while (this.next === undefined && this.failure === undefined) {
      current.points++;
      const moves = this.moves(current);
      if (moves.length === 0) break;
      const move = moves.length === 1 ? moves[0] : this.chooser(moves, current, this);
      this.isAbandoned = move === ABANDON;
      if (this.isAbandoned) break;
      if (move !== moves[0]) this.deviate(current, move);
      this.make(move);
    }
    return this.next;
  }

  deviate({ name, points, doing, stepper }, { verb, thread }) {
    const place = `${stepper.step ? 'inside' : 'at'} ${doing}`;
    this.deviations.push({ at: `${name}@${points}`, move: `${verb} ${thread.name}`, place });
  }

  moves(current) {
    const { threads } = this;
    const isAnyInStep = threads.some((thread) => thread.stepper.step !== undefined);
    const moves = [];
    for (const thread of threads) {
      if (thread.state !== 'running' && (thread.state !== 'yielding' || isAnyInStep)) continue;
      if (thread === current) moves.unshift({ verb: 'run', thread });
      else moves.push({ verb: 'run', thread });
    }
    const isQuiet = moves.length === 0;
    if (isQuiet) this.history.quiet(threads.filter((thread) => thread.state === 'blocked'));
    const sleepers = threads.filter((thread) => thread.state === 'blocked' || thread.state === 'idle');
    const isReaping = threads.some((thread) => thread.isAlive && thread.victims.length > 0);
    for (const thread of sleepers) {
      if (thread.timedCalls.size > 0) moves.push({ verb: 'expire', thread });
      if (isReaping && thread.killsSwept < this.kills) moves.push({ verb: 'sweep', thread });
    }
    // Those who would sleep for ever are killed, so that the heap can end empty.
    if (moves.length === 0) return sleepers.slice(0, 1).map((thread) => ({ verb: 'kill', thread }));
    // Nobody can tell when a thread that does not run was killed, so only the one that has just run need be.
    const mayKill = this.kills < this.program.kills && current.isAlive && current.stepper.step === undefined;
    if (mayKill && !isQuiet) moves.push({ verb: 'kill', thread: current });
    return moves;
  }

  make({ verb, thread }) {
    if (verb !== 'run') this.log?.(`${verb} ${thread.name}`);
    if (verb === 'kill') {
      this.kill(thread);
      return;
    }
    if (verb === 'expire') {
      this.history.expire(thread);
      thread.passTime(2 * TIMEOUT_MS);
    } else if (verb === 'sweep') {
      thread.killsSwept = this.kills;
      thread.passTime(SWEEP_MS);
    }
    thread.state = 'running';
    this.next = thread;
  }

  /** The thread's generator is never resumed, so not even a `finally` runs. A new thread plays its parent. */
  kill(thread) {
    thread.state = 'killed';
    if (!thread.isLeaving) this.history.ends(thread);
    this.history.kills(thread);
    const reaper = this.spawn(`R${this.kills++}`);
    reaper.victims = [thread, ...thread.victims];
    reaper.body = reap(reaper);
  }

  /** Equal for two runs that have come to the same state, with the same history. */
  fingerprint(current) {
    let low = mix(this.history.hash, current.index);
    for (const { knowledge, points, state, loop } of this.threads) {
      low = mix(mix(mix(low, knowledge), points), state.charCodeAt(0) + 256 * loop.macrotasks.length);
    }
    let high = 0;
    const { words, written } = this.heap;
    for (const word of written) if (words[word] !== 0) high = (high + mix(word, words[word])) | 0;
    return (mix(low, high) >>> 0) * 2 ** 21 + (mix(high, this.points) >>> 11);
  }
}
