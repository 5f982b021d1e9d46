import type { Receiver } from '@sluice/channel';
import {
  afterMicrotasks,
  busyWait,
  hasMessages,
  LoopReference,
  mayReceive,
  Spinner,
  takeReady,
  yieldIfDue,
} from '@sluice/channel/internal';
import { type Reply, STOPPED } from '../thread/protocol.js';
import { BLOCKED, IDLE, type Parker } from './parker.js';
import { HIGH_LOAD, PAUSE_MS, SPIN_MS } from './spinning.js';

/** A reply is worth spinning for if the last job took less than this. */
const SHORT_JOB_MS = 0.05;

export interface ReplyHandler {
  /** How many jobs are queued or running. */
  demand(): number;
  /** Whether a caller waits for any of them, so that the process must stay alive. */
  isAwaited(): boolean;
  onReply(reply: Reply): void;
  /** Handles what has come by port, and says whether there was anything. */
  drainPorts(): boolean;
  /** Called after each run of replies. */
  afterReplies(count: number): void;
  /** Called when there is no reply, and this thread is about to wait for one or to go on waiting. */
  beforeWaiting(): void;
}

/** Takes the workers' replies from their channel while the pool has jobs. */
export class Collector {
  readonly #replies: Receiver<Reply>;
  readonly #parker: Parker;
  readonly #handler: ReplyHandler;
  readonly #maySpin: boolean;
  readonly #spinner = new Spinner(SPIN_MS);
  readonly #callerSpinner = new Spinner(SPIN_MS);
  #phase: 'idle' | 'due' | 'parked' = 'idle';
  readonly #keepAlive = new LoopReference();
  #lastRunTime = 0;
  /** Whether the event loop has just woken it, and so needs no turn. Asking for one would wake the loop again. */
  #hadTurn = false;

  constructor(replies: Receiver<Reply>, parker: Parker, handler: ReplyHandler, maySpin: boolean) {
    this.#replies = replies;
    this.#parker = parker;
    this.#handler = handler;
    this.#maySpin = maySpin;
  }

  /** There is a new job. */
  start(): void {
    if (this.#phase === 'parked') {
      this.updateKeepAlive();
      this.#handler.beforeWaiting();
    }
    if (this.#phase !== 'idle') return;
    this.#phase = 'due';
    afterMicrotasks(this.#step);
  }

  /** There are no more jobs. */
  rest(): void {
    if (this.#phase === 'parked') this.#resume('idle');
  }

  /** Handles all the replies that have come, and says whether there were any. */
  drain(): boolean {
    let count = 0;
    for (let reply = takeReady(this.#replies); reply !== undefined; reply = takeReady(this.#replies)) {
      // Spinning for the items of a lease would take them one by one, where parking lets a batch gather.
      this.#lastRunTime = reply.kind <= STOPPED ? reply.runTime : Infinity;
      this.#handler.onReply(reply);
      count++;
    }
    if (count > 0) this.#handler.afterReplies(count);
    return count > 0;
  }

  /** As `drain`, but spins for a reply first, as long as that pays. It is for a caller that has nothing else to do. */
  drainSoon(): boolean {
    if (this.drain()) return true;
    this.#handler.beforeWaiting();
    return this.#maySpin && this.#callerSpinner.spin(mayReceive, this.#replies, Infinity) && this.drain();
  }

  /** Blocks the thread for up to `ms`, until a reply comes or `hasOtherNews` says yes. */
  block(ms: number, hasOtherNews: () => boolean): void {
    this.#wake();
    this.#parker.block(BLOCKED, ms, () => hasMessages(this.#replies) || hasOtherNews());
  }

  /** Call when `isAwaited()` may have changed. */
  updateKeepAlive(): void {
    this.#keepAlive.set(this.#phase === 'parked' && this.#handler.isAwaited());
  }

  dispose(): void {
    this.#keepAlive.dispose();
  }

  // Steps run after all promise callbacks, when the callers who got results have sent their next jobs.
  readonly #step = (): void => {
    if (this.#handler.demand() === 0) {
      this.#phase = 'idle';
      return;
    }
    const hadTurn = this.#hadTurn;
    this.#hadTurn = false;
    if (this.#drainAll() || this.#spin()) void ((hadTurn ? undefined : yieldIfDue()) ?? settled).then(this.#stepAgain);
    else this.#park();
  };

  readonly #stepAgain = (): void => afterMicrotasks(this.#step);

  #spin(): boolean {
    this.#handler.beforeWaiting();
    if (!this.#maySpin || this.#lastRunTime > SHORT_JOB_MS) return false;
    if (!this.#spinner.spin(this.#mayHaveNews, undefined, Infinity)) return false;
    if (this.#handler.demand() >= HIGH_LOAD) busyWait(PAUSE_MS);
    return this.#drainAll();
  }

  readonly #mayHaveNews = (): boolean => mayReceive(this.#replies) || this.#parker.hasPosts;

  #drainAll(): boolean {
    if (this.drain()) return true;
    if (!this.#parker.hasPosts) return false;
    this.#parker.clearPosts();
    return this.#handler.drainPorts();
  }

  #park(): void {
    this.#phase = 'parked';
    this.updateKeepAlive();
    this.#parker.park(IDLE, this.#onUnpark);
    if (hasMessages(this.#replies)) this.#wake();
  }

  readonly #onUnpark = (): void => {
    this.#hadTurn = this.#phase === 'parked';
    this.#wake();
  };

  #wake(): void {
    if (this.#phase !== 'parked') return;
    this.#resume('due');
    afterMicrotasks(this.#step);
  }

  #resume(phase: 'idle' | 'due'): void {
    this.#phase = phase;
    this.#parker.cancel();
    this.updateKeepAlive();
  }
}

const settled = Promise.resolve();
