import { now } from '#platform';
import { ABORTED, TIMEOUT } from '../errors.js';
import { BUSY, CANCELLED, CHANNEL_SENDER_QUEUE, OK, OUTCOME_MASK } from '../generated/layout.js';
import { kernel } from '../heap/kernel.js';
import { recover } from '../heap/retry.js';
import { cancel } from '../heap/wait-entries.js';
import type { Backoff } from './backoff.js';
import { abortedByClosing, abortedOutcome, closeOperation, isChannelSignal, type Limits } from './limits.js';
import { wasNoneReady } from './none-ready.js';
import type { Operation, Outcome } from './operation.js';

/**
 * One call's operations, of which at most one is carried out. A round is `decide`, and if that fails `register`, sleep
 * and `unregister`. A plain send or receive is a selection of one operation.
 */
export class Selection {
  /** Reordered by every attempt, unless the selection is biased. */
  readonly operations: Operation[];
  readonly limits: Limits;
  /** Undefined if the wait ran into a limit. */
  winner: Operation | undefined = undefined;
  outcome: Outcome = TIMEOUT;
  /** The entry that holds the state of the wait, while any entry is in a queue. */
  waiter = 0;
  /** The closing of the signal, if that is a channel. */
  readonly watch: Operation | undefined;
  private readonly biased: boolean;

  constructor(operations: Operation[], limits: Limits, biased = false) {
    this.operations = operations;
    this.limits = limits;
    this.biased = biased;
    this.watch = isChannelSignal(limits.signal) ? limits.signal[closeOperation]() : undefined;
  }

  /** Tries each operation until one works. Shuffling as it goes makes every ready one equally likely. */
  attempt(operations: Operation[] = this.operations): boolean {
    for (let i = 0, left = operations.length; left > 0; i++, left--) {
      const pick = left === 1 || this.biased ? i : i + ((Math.random() * left) | 0);
      const operation = operations[pick];
      operations[pick] = operations[i];
      operations[i] = operation;
      const outcome = operation.attempt();
      if (outcome !== undefined) return this.end(operation, outcome);
    }
    return false;
  }

  /** True if the selection is over without waiting. */
  decide(): boolean {
    const { deadline } = this.limits;
    const aborted = this.aborted();
    if (aborted !== undefined) return this.end(undefined, aborted);
    if (this.attempt()) return true;
    if (deadline === Number.POSITIVE_INFINITY || now() < deadline) return false;
    return this.confirmFailure() || this.end(undefined, TIMEOUT);
  }

  /** For a call that gives up after a failed `attempt`. Tries on until one works (true) or at one moment none could. */
  confirmFailure(): boolean {
    let mayHaveMissed = false;
    for (const operation of this.operations) mayHaveMissed = operation.seeOtherEnd() || mayHaveMissed;
    // Several are probed, which is a second look already.
    if (this.operations.length === 1) return mayHaveMissed && this.attempt();
    while (!wasNoneReady(this.operations)) if (this.attempt()) return true;
    return false;
  }

  /** The Backoff of its operation, if it has only one. */
  backoff(): Backoff | undefined {
    return this.operations.length === 1 ? this.operations[0].backoff() : undefined;
  }

  wakeOtherEnds(): void {
    for (const operation of this.operations) operation.wakeOtherEnd();
  }

  /**
   * `decide`, after a sleep. A send that has left its queue may have been overtaken by later sends of its thread, so it
   * is tried again only if neither another operation nor the deadline ends the call.
   */
  reconsider(): boolean {
    const { operations, limits } = this;
    // A send that was the last sender has closed its channel by leaving, which must not make a receive ready.
    const sendsOn = operations.filter(({ queue }) => queue === CHANNEL_SENDER_QUEUE).map(({ channel }) => channel);
    const others = operations.filter(({ channel }) => !sendsOn.includes(channel));
    const isSend = others.length < operations.length;
    if (isSend && this.aborted() === undefined && this.attempt(others)) return true;
    return isSend && now() >= limits.deadline ? this.end(undefined, TIMEOUT) : this.decide();
  }

  /** When to look again, though nobody has served an entry. */
  wakeAt(): number {
    let time = this.limits.deadline;
    for (const operation of this.operations) time = Math.min(time, operation.dueAt());
    return time;
  }

  /** Joins every queue. False if an operation turned out to be ready. Either way, `unregister` must follow. */
  register(kind: number): boolean {
    const waiting = this.inQueues();
    // A full heap must throw before any entry is in a queue.
    for (const operation of waiting) operation.prepare();
    if (waiting.length === 0) return true;
    this.waiter = waiting[0].entry;
    kernel.arm(this.waiter, kind);
    for (const { channel, serial, queue, entry } of waiting) {
      for (let collisions = 0; ; ) {
        const status = kernel.register(channel, serial, queue, entry, this.waiter);
        if (status === OK) break;
        if (status < BUSY) return false;
        collisions = recover(status, collisions);
      }
    }
    return true;
  }

  /** Leaves every queue. True if an entry had been served, which ends the selection. */
  unregister(onServed?: () => void): boolean {
    if (this.waiter === 0) return false;
    const state = cancel(this.waiter);
    if (state !== CANCELLED) onServed?.();
    this.waiter = 0;
    let served: Operation | undefined;
    for (const operation of this.operations) {
      if (operation.entry === 0) continue;
      if (operation.entry === (state & ~OUTCOME_MASK)) served = operation;
      else operation.leave();
    }
    if (this.watch?.entry) this.watch.leave();
    if (state === CANCELLED) return false;
    return this.end(served, served?.served(state & OUTCOME_MASK) ?? this.aborted() ?? ABORTED);
  }

  release(): void {
    for (const operation of this.operations) operation.release();
    this.watch?.release();
  }

  /** The operations that join a queue: of several on one queue, the first. */
  private inQueues(): Operation[] {
    const { operations, watch } = this;
    if (watch === undefined && operations.length === 1 && operations[0].channel !== 0) return operations;
    const queues = new Set<number>();
    const isFirst = ({ channel, queue }: Operation): boolean =>
      channel !== 0 && queues.size < queues.add(channel + queue).size;
    return (watch === undefined ? operations : [...operations, watch]).filter(isFirst);
  }

  private aborted(): Outcome | undefined {
    return this.watch ? abortedByClosing(this.watch.attempt()) : abortedOutcome(this.limits.signal);
  }

  private end(winner: Operation | undefined, outcome: Outcome): true {
    this.winner = winner;
    this.outcome = outcome;
    return true;
  }
}

export function outcomeOf<T extends Outcome>(selection: Selection): T {
  return selection.outcome as T;
}
