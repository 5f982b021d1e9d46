// Waiting that leaves the thread free.
import { now } from '#platform';
import { reportStall, stallMs } from '../diagnostics/stall.js';
import { ABORTED } from '../errors.js';
import { ASYNC_KIND } from '../generated/layout.js';
import { enterHeap } from '../heap/threads.js';
import { listen, nextMicrotask, startTimer } from './alarms.js';
import { isChannelSignal, type Signal, UNLIMITED } from './limits.js';
import { drainReadyStack, park, unpark } from './reactor.js';
import { Selection } from './selection.js';
import type { Waker } from './wakers.js';
import { resolveOrYield, yieldIfDue } from './yielding.js';

/**
 * A Selection that has to wait. Whatever wakes it, it first leaves its queues, and then either ends or joins them
 * again.
 */
export abstract class AsyncWait implements Waker {
  private readonly selection: Selection;
  private readonly onError: (error: unknown) => void;
  private readonly keepsAlive: boolean;
  private isParked = false;
  private isAbandoned = false;
  /** What must be undone when it wakes. */
  private undo: (() => void)[] | undefined = undefined;
  private stallAt = Number.POSITIVE_INFINITY;

  constructor(selection: Selection, onError: AsyncWait['onError'], keepsAlive: boolean) {
    this.selection = selection;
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
    const { operations, watch, waiter } = this.selection;
    unpark(waiter, this.keepsAlive);
    for (const operation of operations) operation.wakers()?.remove(operation);
    watch?.wakers()?.remove(watch);
    if (this.undo !== undefined) for (const undo of this.undo.splice(0)) undo();
    this.advance(true);
  }

  /** Ends it as `aborted`, unless it has been served. */
  abandon(): void {
    this.isAbandoned = true;
    this.wake();
  }

  protected abstract end(selection: Selection): void;

  private advance(hasSlept: boolean): void {
    const { selection } = this;
    try {
      try {
        enterHeap();
        for (let isOver = hasSlept && this.review(true); !isOver; isOver = this.review(false)) {
          if (selection.register(ASYNC_KIND)) {
            this.park();
            return;
          }
        }
      } finally {
        if (!this.isParked) selection.release();
      }
      this.end(selection);
    } catch (error) {
      this.onError(error);
    }
  }

  private review(hasSlept: boolean): boolean {
    if (this.selection.unregister(drainReadyStack)) return true;
    if (this.isAbandoned) this.selection.outcome = ABORTED;
    return this.isAbandoned || (hasSlept ? this.selection.reconsider() : this.selection.decide());
  }

  private park(): void {
    const { operations, watch, waiter, limits } = this.selection;
    this.isParked = true;
    park(waiter, this, this.keepsAlive);
    this.selection.wakeOtherEnds();
    for (const operation of operations) operation.wakers()?.add(operation, this);
    watch?.wakers()?.add(watch, this);
    const wakeAt = this.selection.wakeAt();
    if (limits.signal !== undefined || Math.min(wakeAt, this.stallAt) !== Number.POSITIVE_INFINITY)
      this.setAlarms(wakeAt);
  }

  private setAlarms(wakeAt: number): void {
    const { operations, watch, limits } = this.selection;
    const wake = (): void => this.wake();
    const report = (): void => {
      this.stallAt = Number.POSITIVE_INFINITY;
      reportStall(operations);
    };
    this.undo = [startTimer(wakeAt, wake), startTimer(this.stallAt, report, false)];
    if (limits.signal !== undefined && watch === undefined) this.undo.push(listen(limits.signal as AbortSignal, wake));
  }
}

/** A wait that keeps no process alive. */
export class BackgroundWait extends AsyncWait {
  protected readonly end: (selection: Selection) => void;

  constructor(selection: Selection, onEnd: (selection: Selection) => void, onError: (error: unknown) => void) {
    super(selection, onError, false);
    this.end = onEnd;
  }
}

/** A call's wait. It has fields in place of closures, since the collector copies all that a long queue holds. */
class PromisedWait<T> extends AsyncWait {
  constructor(
    selection: Selection,
    private readonly conclude: (selection: Selection) => T,
    private readonly pending: AsyncWait[] | undefined,
    private readonly resolve: (result: T) => void,
    reject: (error: unknown) => void,
  ) {
    super(selection, reject, true);
    pending?.push(this);
  }

  protected end(selection: Selection): void {
    const { pending, resolve } = this;
    if (pending?.at(-1) === this) pending.pop();
    else pending?.splice(pending.indexOf(this), 1);
    const result = this.conclude(selection);
    const overdue = yieldIfDue();
    if (overdue === undefined) resolve(result);
    else overdue.then(() => resolve(result));
  }
}

function wait<T>(selection: Selection, conclude: (selection: Selection) => T, pending?: AsyncWait[]): Promise<T> {
  return new Promise((resolve, reject) => new PromisedWait(selection, conclude, pending, resolve, reject).start());
}

/** True if the selection is over without waiting. A lone operation that has failed pauses before it tries again. */
function begin(selection: Selection): boolean {
  const backoff = selection.backoff();
  if (backoff === undefined) return selection.decide();
  if (!selection.operations[0].hasFailed && selection.decide()) return true;
  backoff.pause();
  return selection.decide();
}

/** Runs a selection to its end, and makes a result of it. While it waits it is in `pending`. It may throw at once. */
export function runAsync<T>(
  selection: Selection,
  conclude: (selection: Selection) => T,
  pending?: AsyncWait[],
): Promise<T> {
  let mustWait = false;
  try {
    mustWait = !begin(selection);
  } finally {
    if (!mustWait) selection.release();
  }
  return mustWait ? wait(selection, conclude, pending) : resolveOrYield(conclude(selection));
}

/** As `runAsync`, for a call that keeps no process alive while it waits. */
export function runInBackground<T>(selection: Selection, conclude: (selection: Selection) => T): Promise<T> {
  return new Promise((resolve, reject) => {
    const waiting = new BackgroundWait(selection, () => resolve(resolveOrYield(conclude(selection))), reject);
    if (!selection.decide()) return waiting.start();
    selection.release();
    resolve(resolveOrYield(conclude(selection)));
  });
}

/** Calls `fire` when a signal that has not fired yet does, and keeps no process alive. Returns a function that cancels it. */
export function onAbort(signal: NonNullable<Signal>, fire: () => void): () => void {
  if (!isChannelSignal(signal)) return listen(signal as AbortSignal, fire);
  let isWanted = true;
  const onEnd = (): void => nextMicrotask(() => isWanted && fire());
  const rethrow = (error: unknown): never => {
    throw error;
  };
  const waiting = new BackgroundWait(new Selection([], { deadline: UNLIMITED.deadline, signal }), onEnd, rethrow);
  waiting.start();
  return () => {
    isWanted = false;
    waiting.abandon();
  };
}
