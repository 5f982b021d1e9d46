// Waiting that blocks the thread.
import { now } from '#platform';
import { checkForDeadlock } from '../diagnostics/deadlock.js';
import { markBlocked, markUnblocked } from '../diagnostics/idleness.js';
import { reportStall, stallMs } from '../diagnostics/stall.js';
import { CLAIMED, ENTRY_STATE, SYNC_KIND, THREAD_SYNC_FUTEX } from '../generated/layout.js';
import { kernel, me } from '../heap/kernel.js';
import { i32 } from '../heap/memory.js';
import { enterHeap, SWEEP_MS, sweep } from '../heap/threads.js';
import { blockingSpinner } from './backoff.js';
import { runBlockedHooks } from './blocked-hooks.js';
import { UNLIMITED } from './limits.js';
import type { Operation, Outcome } from './operation.js';
import { Selection } from './selection.js';

export function hasOutcome(waiter: number): boolean {
  return kernel.observe(waiter + ENTRY_STATE) > CLAIMED;
}

function isServed(selection: Selection): boolean {
  return selection.waiter !== 0 && hasOutcome(selection.waiter);
}

function firstStallAt(): number {
  return stallMs === Number.POSITIVE_INFINITY ? stallMs : now() + stallMs;
}

/** Polling spares both sides the queues, but only a buffer shows progress without them. */
function canPoll(selection: Selection): boolean {
  for (const operation of selection.operations) if (!operation.canPoll()) return false;
  return true;
}

/** Keeps trying while rivals take what shows up, but for no longer than one spin. */
function poll(selection: Selection): boolean {
  for (const operation of selection.operations) if (operation.mayProceed()) return selection.attempt();
  return false;
}

/** Sleeps until an entry is served or it is time to look again. Returns when a stall is next to be reported. */
function sleep(selection: Selection, stallAt: number): number {
  const futex = (me + THREAD_SYNC_FUTEX) >> 2;
  const wakeAt = selection.wakeAt();
  selection.wakeOtherEnds();
  let reportAt = stallAt;
  let restMs = 0;
  /** When it next looks for a deadlock; 0 until a sleep has run its full time. */
  let upkeepAt = 0;
  for (let time = now(); time < wakeAt; time = now()) {
    if (time >= reportAt) {
      reportStall(selection.operations);
      reportAt = Number.POSITIVE_INFINITY;
    }
    restMs = Math.min(runBlockedHooks(restMs), SWEEP_MS);
    Atomics.store(i32, futex, 1);
    if (isServed(selection)) break;
    const ms = Math.min(wakeAt - time, reportAt - time, restMs);
    if (Atomics.wait(i32, futex, 1, ms) === 'timed-out') {
      sweep();
      upkeepAt ||= time + SWEEP_MS / 2;
      if (time + ms >= upkeepAt) {
        upkeepAt = time + ms + SWEEP_MS / 2;
        markBlocked(wakeAt !== Number.POSITIVE_INFINITY);
        if (wakeAt === Number.POSITIVE_INFINITY) checkForDeadlock();
      }
    }
    if (isServed(selection)) break;
  }
  if (upkeepAt !== 0) markUnblocked();
  i32[futex] = 0;
  return reportAt;
}

function wakeOtherEnds(selection: Selection): void {
  selection.wakeOtherEnds();
}

/** Waits outside the queues for as long as that is likely to pay. True if the selection is over. */
function retry(selection: Selection): boolean {
  // A plain send or receive has done this before it made its selection.
  if (selection.operations[0]?.hasFailed) return false;
  const backoff = selection.backoff();
  if (backoff === undefined) return blockingSpinner.spin(poll, selection, selection.wakeAt(), wakeOtherEnds);
  for (let round = 0; backoff.shouldRetry(round, selection.limits.deadline); round++) {
    if (selection.decide()) return true;
  }
  return false;
}

function block(selection: Selection): void {
  enterHeap();
  const polls = canPoll(selection);
  if (polls && retry(selection)) return;
  let stallAt = firstStallAt();
  do {
    let wasServed: boolean;
    try {
      if (selection.register(SYNC_KIND) && (polls || !blockingSpinner.spin(isServed, selection, selection.wakeAt()))) {
        stallAt = sleep(selection, stallAt);
      }
    } finally {
      wasServed = selection.unregister();
    }
    if (wasServed) return;
  } while (!selection.decide());
}

/** Runs a selection to its end. */
export function runSync(selection: Selection): Selection {
  try {
    if (!selection.decide()) block(selection);
    return selection;
  } finally {
    selection.release();
  }
}

/** Hands an operation an entry that is in its queue already, and waits without limits until that is served. */
export function sleepOn(entry: number, operation: Operation): Outcome {
  const selection = new Selection([operation], UNLIMITED);
  selection.waiter = operation.entry = entry;
  try {
    try {
      sleep(selection, firstStallAt());
    } finally {
      selection.unregister();
    }
    return selection.outcome;
  } finally {
    selection.release();
  }
}
