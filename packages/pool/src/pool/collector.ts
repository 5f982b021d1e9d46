import type { Receiver } from '@sluice/channel';
import { hasMessages, mayReceive, now, Spinner, takeReady } from '@sluice/channel/internal';
import type { Bell } from './bell.js';
import { CROWD, linger, SPIN_MS, turnIsOver } from './pace.js';
import type { Reply } from './protocol.js';

/** A reply is worth spinning for if the last job took less than this. */
const SHORT_JOB_MS = 0.05;

export interface Customer {
  /** How many jobs are queued or running. */
  demand(): number;
  receive(reply: Reply): void;
  /** Called after each run of replies. */
  afterReplies(count: number): void;
}

/** Takes the threads' replies, and keeps the process alive, while the pool has jobs. */
export class Collector {
  readonly #replies: Receiver<Reply>;
  readonly #bell: Bell;
  readonly #customer: Customer;
  readonly #maySpin: boolean;
  readonly #spinner = new Spinner(SPIN_MS);
  #phase: 'idle' | 'due' | 'asleep' = 'idle';
  #keepAlive: NodeJS.Timeout | undefined;
  #lastRunTime = 0;

  constructor(replies: Receiver<Reply>, bell: Bell, customer: Customer, maySpin: boolean) {
    this.#replies = replies;
    this.#bell = bell;
    this.#customer = customer;
    this.#maySpin = maySpin;
  }

  /** There is a new job. */
  start(): void {
    if (this.#phase !== 'idle') return;
    this.#phase = 'due';
    process.nextTick(this.#step);
  }

  /** There are no more jobs. */
  rest(): void {
    if (this.#phase === 'asleep') this.#rise('idle');
  }

  /** Handles all the replies that have come, and says whether there were any. */
  drain(): boolean {
    let count = 0;
    for (let reply = takeReady(this.#replies); reply !== undefined; reply = takeReady(this.#replies)) {
      this.#lastRunTime = reply.runTime;
      this.#customer.receive(reply);
      count++;
    }
    if (count > 0) this.#customer.afterReplies(count);
    return count > 0;
  }

  dispose(): void {
    clearInterval(this.#keepAlive);
  }

  // Steps run from nextTick, which comes after all promise callbacks: callers have then sent their next jobs.
  readonly #step = (): void => {
    if (this.#customer.demand() === 0) {
      this.#phase = 'idle';
      return;
    }
    if (turnIsOver(now())) setImmediate(this.#step);
    else if (this.drain() || this.#spin()) void settled.then(this.#stepAgain);
    else this.#sleep();
  };

  readonly #stepAgain = (): void => process.nextTick(this.#step);

  #spin(): boolean {
    if (!this.#maySpin || this.#lastRunTime > SHORT_JOB_MS) return false;
    if (!this.#spinner.spin(mayReceive, this.#replies, Infinity)) return false;
    if (this.#customer.demand() >= CROWD) linger();
    return this.drain();
  }

  #sleep(): void {
    this.#phase = 'asleep';
    this.#keepAlive ??= setInterval(() => {}, 2 ** 30);
    this.#keepAlive.ref();
    this.#bell.sleep(true, this.#wake);
    if (hasMessages(this.#replies)) this.#wake();
  }

  readonly #wake = (): void => {
    if (this.#phase !== 'asleep') return;
    this.#rise('due');
    process.nextTick(this.#step);
  };

  #rise(phase: 'idle' | 'due'): void {
    this.#phase = phase;
    this.#bell.rise();
    this.#keepAlive?.unref();
  }
}

const settled = Promise.resolve();
