import type { ChannelError } from '../errors.js';
import { releaseEntry, takeEntry, unregister } from '../heap/wait-entries.js';
import type { Result } from '../result.js';
import type { Backoff } from './backoff.js';
import type { Waker, WakerList, WakerNode } from './wakers.js';

export type Outcome = Result<unknown, ChannelError>;

/** One thing that a call may wait for. The async, blocking and `try` forms and `select` all work through these. */
export abstract class Operation implements WakerNode {
  /** What `select` calls it. */
  arm: string | number = 0;
  /** The record on which it waits, and which of its queues. With a channel of 0 it joins none. */
  channel: number;
  serial: number;
  readonly queue: number;
  entry = 0;
  waker: Waker | undefined = undefined;
  previous: WakerNode | undefined = undefined;
  next: WakerNode | undefined = undefined;
  /** Whether the call made attempts of its own before its selection, in vain. */
  hasFailed = false;

  constructor(channel: number, serial: number, queue: number) {
    this.channel = channel;
    this.serial = serial;
    this.queue = queue;
  }

  /** Carries it out, if that needs no waiting. */
  abstract attempt(): Outcome | undefined;

  /** What it comes to, now that another call has served its entry with this status. */
  abstract served(status: number): Outcome;

  /** Whether `mayProceed` can turn true before it has joined a queue. If not, it joins before it spins. */
  canPoll(): boolean {
    return false;
  }

  /** A cheap guess at whether an attempt would work. */
  mayProceed(): boolean {
    return true;
  }

  failed(): this {
    this.hasFailed = true;
    return this;
  }

  /** How it waits outside the queue, if it is a send or a receive. */
  backoff(): Backoff | undefined {
    return undefined;
  }

  /** Wakes a thread that could let it proceed, if one is napping. */
  wakeOtherEnd(): void {}

  /** Makes sure that the next attempt sees all calls at the other end that have returned. False if every attempt does. */
  seeOtherEnd(): boolean {
    return false;
  }

  /** Whether another thread can make it ready, so that the kernel must be asked before a select says that it was not. */
  needsProbe(): boolean {
    return this.channel !== 0;
  }

  /** When it becomes ready by itself. */
  dueAt(): number {
    return Number.POSITIVE_INFINITY;
  }

  /** The list in which an async wait on this must stand, to be woken when its handle is dropped or moved. */
  wakers(): WakerList | undefined {
    return undefined;
  }

  /** Its entry, ready to join the queue. */
  prepare(): number {
    if (this.entry === 0) this.entry = takeEntry();
    return this.entry;
  }

  /** Takes its entry out of the queue, unserved. */
  leave(): void {
    unregister(this.entry);
  }

  /** Ends it, whether or not it was carried out. */
  release(): void {
    if (this.entry !== 0) releaseEntry(this.entry);
    this.entry = 0;
  }
}
