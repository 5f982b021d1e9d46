// Waiting that blocks the thread.
import { now } from '#platform';
import { reportStall, stallMs } from '../diagnostics/stall.js';
import { CLAIMED, LINK_STATE, SYNC_KIND, THREAD_SYNC_BELL } from '../generated/layout.js';
import { kernel, me } from '../heap/kernel.js';
import { i32 } from '../heap/memory.js';
import { enterHeap, SWEEP_MS, sweep } from '../heap/threads.js';
import { doChores } from './chores.js';
import { Contest } from './contest.js';
import { UNLIMITED } from './limits.js';
import type { Operation, Outcome } from './operation.js';
import { Spinner } from './spinner.js';

/** Naps add up to less than this. */
const NAPS_MS = 5;

const spinner = new Spinner();

export function hasOutcome(waiter: number): boolean {
  return kernel.observe(waiter + LINK_STATE) > CLAIMED;
}

function isServed(contest: Contest): boolean {
  return contest.waiter !== 0 && hasOutcome(contest.waiter);
}

function firstStallAt(): number {
  return stallMs === Number.POSITIVE_INFINITY ? stallMs : now() + stallMs;
}

/** Polling spares both sides the queues, but only a buffer shows progress without them. */
function canPoll(contest: Contest): boolean {
  for (const operation of contest.operations) if (!operation.canPoll()) return false;
  return true;
}

/** Keeps trying while rivals take what shows up, but for no longer than one spin. */
function poll(contest: Contest): boolean {
  for (const operation of contest.operations) if (operation.mayProceed()) return contest.attempt();
  return false;
}

/** Sleeps until a link is served or it is time to look again. Returns when a stall is next to be reported. */
function sleep(contest: Contest, stallAt: number): number {
  const bell = (me + THREAD_SYNC_BELL) >> 2;
  const wakeAt = contest.wakeAt();
  let reportAt = stallAt;
  let restMs = 0;
  for (let time = now(); time < wakeAt; time = now()) {
    if (time >= reportAt) {
      reportStall(contest.operations);
      reportAt = Number.POSITIVE_INFINITY;
    }
    restMs = Math.min(doChores(restMs), SWEEP_MS);
    Atomics.store(i32, bell, 1);
    if (isServed(contest)) break;
    const ms = Math.min(wakeAt - time, reportAt - time, restMs);
    if (Atomics.wait(i32, bell, 1, ms) === 'timed-out') sweep();
    if (isServed(contest)) break;
  }
  i32[bell] = 0;
  return reportAt;
}

/** A nap is for a lone operation, and must not make it miss its deadline. */
function mayNap({ operations, limits }: Contest): boolean {
  return operations.length === 1 && (limits.deadline === Number.POSITIVE_INFINITY || limits.deadline > now() + NAPS_MS);
}

function block(contest: Contest): void {
  enterHeap();
  const polls = canPoll(contest);
  if (polls && spinner.spin(poll, contest, contest.wakeAt())) return;
  if (mayNap(contest) && contest.operations[0].takeBreather() && contest.decide()) return;
  let stallAt = firstStallAt();
  do {
    let wasServed: boolean;
    try {
      if (contest.enlist(SYNC_KIND) && (polls || !spinner.spin(isServed, contest, contest.wakeAt()))) {
        stallAt = sleep(contest, stallAt);
      }
    } finally {
      wasServed = contest.withdraw();
    }
    if (wasServed) return;
  } while (!contest.decide());
}

/** Runs a contest to its end. */
export function runSync(contest: Contest): Contest {
  try {
    if (!contest.begin(mayNap(contest))) block(contest);
    return contest;
  } finally {
    contest.release();
  }
}

/** The spin of a call that has no limits and no contest. True as soon as `look` is; false if it is time to park. */
export function spinOn(look: (address: number) => boolean, address: number): boolean {
  return spinner.spin(look, address, Number.POSITIVE_INFINITY);
}

/** Hands an operation a link that is in its queue already, and waits without limits until that is served. */
export function sleepOn(link: number, operation: Operation): Outcome {
  const contest = new Contest([operation], UNLIMITED);
  contest.waiter = operation.link = link;
  try {
    try {
      sleep(contest, firstStallAt());
    } finally {
      contest.withdraw();
    }
    return contest.outcome;
  } finally {
    contest.release();
  }
}
