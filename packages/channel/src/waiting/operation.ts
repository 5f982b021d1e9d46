import type { ChannelError } from '../errors.js';
import { delist, releaseLink, takeLink } from '../heap/links.js';
import type { Result } from '../result.js';
import type { Berth, Sleeper, Sleepers } from './sleepers.js';

export type Outcome = Result<unknown, ChannelError>;

/** One thing that a call may wait for. The async, blocking and `try` forms and `select` all work through these. */
export abstract class Operation implements Berth {
  /** What `select` calls it. */
  arm: string | number = 0;
  /** The record on which it waits, and which of its queues. With a channel of 0 it joins none. */
  channel: number;
  serial: number;
  readonly queue: number;
  link = 0;
  sleeper: Sleeper | undefined = undefined;
  previous: Berth | undefined = undefined;
  next: Berth | undefined = undefined;
  /** Whether the call made an attempt of its own before its contest, in vain. */
  hasFailed = false;

  constructor(channel: number, serial: number, queue: number) {
    this.channel = channel;
    this.serial = serial;
    this.queue = queue;
  }

  /** Carries it out, if that needs no waiting. */
  abstract attempt(): Outcome | undefined;

  /** What it comes to, now that another call has served its link with this status. */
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

  /** Gives the other end of a busy channel a moment to get ahead. True if an attempt is then worth making. */
  hangBack(_mayNap: boolean): boolean {
    return false;
  }

  /** As `hangBack`, for a thread that is about to sleep: it may give up its core meanwhile. */
  takeBreather(): boolean {
    return false;
  }

  /** When it becomes ready by itself. */
  dueAt(): number {
    return Number.POSITIVE_INFINITY;
  }

  /** Where an async wait on it is to be noted, if anywhere. */
  sleepers(): Sleepers | undefined {
    return undefined;
  }

  /** Its link, ready to join the queue. */
  prepare(): number {
    if (this.link === 0) this.link = takeLink();
    return this.link;
  }

  /** Takes its link out of the queue, unserved. */
  leave(): void {
    delist(this.link);
  }

  /** Ends it, whether or not it was carried out. */
  release(): void {
    if (this.link !== 0) releaseLink(this.link);
    this.link = 0;
  }
}
