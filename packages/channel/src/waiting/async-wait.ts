// Waiting that leaves the thread free.
import { now } from '#platform';
import { reportStall, stallMs } from '../diagnostics/stall.js';
import { ABORTED } from '../errors.js';
import { ASYNC_KIND } from '../generated/layout.js';
import { enterHeap } from '../heap/threads.js';
import { listen, startTimer } from './alarms.js';
import { Contest } from './contest.js';
import { gather, park, unpark } from './doorbell.js';
import { isCloser, UNLIMITED, type Wait } from './limits.js';
import { overdueTurn, paced } from './pace.js';
import type { Sleeper } from './sleepers.js';

/** A contest that has to wait. Whatever happens, it is woken: it withdraws, and then ends or enlists again. */
export abstract class AsyncWait implements Sleeper {
  private readonly contest: Contest;
  private readonly onError: (error: unknown) => void;
  private readonly keepsAlive: boolean;
  private isParked = false;
  private isAbandoned = false;
  /** What must be undone when it wakes. */
  private undo: (() => void)[] | undefined = undefined;
  private stallAt = Number.POSITIVE_INFINITY;

  constructor(contest: Contest, onError: AsyncWait['onError'], keepsAlive: boolean) {
    this.contest = contest;
    this.onError = onError;
    this.keepsAlive = keepsAlive;
    if (keepsAlive && stallMs !== Number.POSITIVE_INFINITY) this.stallAt = now() + stallMs;
  }

  /** Call this once, after `decide` has failed. */
  start(): void {
    this.advance(false);
  }

  wake(): void {
    if (!this.isParked) return;
    this.isParked = false;
    const { operations, watch, waiter } = this.contest;
    unpark(waiter, this.keepsAlive);
    for (const operation of operations) operation.sleepers()?.remove(operation);
    watch?.sleepers()?.remove(watch);
    if (this.undo !== undefined) for (const undo of this.undo.splice(0)) undo();
    this.advance(true);
  }

  /** Ends it as `aborted`, unless it has been served. */
  abandon(): void {
    this.isAbandoned = true;
    this.wake();
  }

  protected abstract end(contest: Contest): void;

  private advance(hasSlept: boolean): void {
    const { contest } = this;
    try {
      try {
        enterHeap();
        for (let isOver = hasSlept && this.review(true); !isOver; isOver = this.review(false)) {
          if (contest.enlist(ASYNC_KIND)) {
            this.park();
            return;
          }
        }
      } finally {
        if (!this.isParked) contest.release();
      }
    } catch (error) {
      this.onError(error);
      return;
    }
    this.end(contest);
  }

  private review(hasSlept: boolean): boolean {
    if (this.contest.withdraw(gather)) return true;
    if (this.isAbandoned) this.contest.outcome = ABORTED;
    return this.isAbandoned || (hasSlept ? this.contest.reconsider() : this.contest.decide());
  }

  private park(): void {
    const { operations, watch, waiter, limits } = this.contest;
    this.isParked = true;
    park(waiter, this, this.keepsAlive);
    for (const operation of operations) operation.sleepers()?.add(operation, this);
    watch?.sleepers()?.add(watch, this);
    const wakeAt = this.contest.wakeAt();
    if (limits.signal !== undefined || Math.min(wakeAt, this.stallAt) !== Number.POSITIVE_INFINITY)
      this.setAlarms(wakeAt);
  }

  private setAlarms(wakeAt: number): void {
    const { operations, watch, limits } = this.contest;
    const wake = (): void => this.wake();
    const report = (): void => {
      this.stallAt = Number.POSITIVE_INFINITY;
      reportStall(operations);
    };
    this.undo = [startTimer(wakeAt, wake), startTimer(this.stallAt, report)];
    if (limits.signal !== undefined && watch === undefined) this.undo.push(listen(limits.signal as AbortSignal, wake));
  }
}

/** A wait that keeps no process alive. */
export class BackgroundWait extends AsyncWait {
  protected readonly end: () => void;

  constructor(contest: Contest, onEnd: () => void, onError: (error: unknown) => void) {
    super(contest, onError, false);
    this.end = onEnd;
  }
}

/** A call's wait. It has fields in place of closures, since the collector copies all that a long queue holds. */
class PromisedWait<T> extends AsyncWait {
  constructor(
    contest: Contest,
    private readonly conclude: (contest: Contest) => T,
    private readonly pending: AsyncWait[] | undefined,
    private readonly resolve: (result: T) => void,
    reject: (error: unknown) => void,
  ) {
    super(contest, reject, true);
    pending?.push(this);
  }

  protected end(contest: Contest): void {
    const { pending, resolve } = this;
    if (pending?.at(-1) === this) pending.pop();
    else pending?.splice(pending.indexOf(this), 1);
    const result = this.conclude(contest);
    const overdue = overdueTurn();
    if (overdue === undefined) resolve(result);
    else overdue.then(() => resolve(result));
  }
}

function wait<T>(contest: Contest, conclude: (contest: Contest) => T, pending?: AsyncWait[]): Promise<T> {
  return new Promise((resolve, reject) => new PromisedWait(contest, conclude, pending, resolve, reject).start());
}

/** Runs a contest to its end, and makes a result of it. While it waits it is in `pending`. It may throw at once. */
export function runAsync<T>(contest: Contest, conclude: (contest: Contest) => T, pending?: AsyncWait[]): Promise<T> {
  let mustWait = false;
  try {
    mustWait = !contest.begin(false);
  } finally {
    if (!mustWait) contest.release();
  }
  return mustWait ? wait(contest, conclude, pending) : paced(conclude(contest));
}

/** Calls `fire` when a signal that has not fired yet does, and keeps no process alive. Returns a function that cancels it. */
export function onAbort(signal: NonNullable<Wait['signal']>, fire: () => void): () => void {
  if (!isCloser(signal)) return listen(signal as AbortSignal, fire);
  let isWanted = true;
  const onEnd = (): void => queueMicrotask(() => isWanted && fire());
  const rethrow = (error: unknown): never => {
    throw error;
  };
  const waiting = new BackgroundWait(new Contest([], { deadline: UNLIMITED.deadline, signal }), onEnd, rethrow);
  waiting.start();
  return () => {
    isWanted = false;
    waiting.abandon();
  };
}
