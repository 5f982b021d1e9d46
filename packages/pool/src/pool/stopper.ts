import { now, warn } from '@sluice/channel/internal';
import { killIsFinal } from '#platform';
import type { ChildThread } from '../thread/thread.js';
import type { Settings } from './options.js';
import type { WorkerSlot } from './worker-slot.js';

/** How long a thread that should stop may take to answer, and again to dispose of its state, if `grace` is shorter. */
const LEAST_STOP_MS = 5000;
/** It may also take so many times as long as the slowest start, which tells how slow or how busy the machine is. */
const STOP_PER_START = 2;
/** A thread that has not ended so long after its kill is in a native call, and its place goes to another. */
const GIVE_UP_MS = 100;

/** Sees to it that a pool's threads end: it kills those that do not stop, and gives up those that outlast a kill. */
export class Stopper {
  /** Set once all threads are to end for good. */
  isStopping = false;
  readonly #settings: Settings;
  readonly #slots: readonly WorkerSlot[];
  readonly #giveUp: (worker: WorkerSlot, thread: ChildThread) => void;
  /** After how many milliseconds a thread that should stop is taken to be stuck. */
  #stopLimit: number;

  constructor(
    settings: Settings,
    slots: readonly WorkerSlot[],
    giveUp: (worker: WorkerSlot, thread: ChildThread) => void,
  ) {
    this.#settings = settings;
    this.#slots = slots;
    this.#giveUp = giveUp;
    this.#stopLimit = Math.max(settings.grace, LEAST_STOP_MS);
  }

  /** A thread has taken `ms` to start. */
  noteStart(ms: number): void {
    this.#stopLimit = Math.max(this.#stopLimit, Math.ceil(STOP_PER_START * ms));
  }

  /** Notices the end of the threads that have said that they stop, without the event loop. */
  pollStopping(): void {
    for (const { thread, phase } of this.#slots) if (phase === 'stopping') thread?.poll();
  }

  kill(worker: WorkerSlot, reason: Error): void {
    const { thread } = worker;
    if (thread === undefined) return;
    worker.killedFor ??= reason;
    thread.keepAlive(true);
    void thread.kill(reason);
    if (!killIsFinal || this.isStopping) return;
    worker.setTimer(now() + GIVE_UP_MS, () => {
      if (hasEnded(worker, thread)) return;
      thread.port.onMessage = () => {};
      this.#giveUp(worker, thread);
    });
  }

  /** Ends all threads for good: at once, or after they have disposed of their state. */
  async stopAll(gently: boolean): Promise<void> {
    this.isStopping = true;
    for (const worker of this.#slots) {
      worker.clearTimer();
      if (worker.thread === undefined) continue;
      worker.thread.keepAlive(true);
      if (gently) {
        worker.thread.port.post({ type: 'stop' });
        this.killIfStuck(worker, 0);
      } else {
        this.kill(worker, new Error(`${this.#settings.subject} was terminated.`));
      }
    }
    await Promise.all(this.#slots.map((worker) => worker.vacated));
  }

  /** Kills a thread that is still there `extra` milliseconds after the stop limit, which counts from `askedAt`. */
  killIfStuck(worker: WorkerSlot, extra: number, askedAt = now()): void {
    const ms = this.#stopLimit + extra;
    worker.setTimer(askedAt + ms, () => {
      const { thread, phase } = worker;
      // One that turns out to have begun to stop has got a new timer.
      if (hasEnded(worker, thread) || (worker.phase === 'stopping' && phase !== 'stopping')) return;
      // Word of a slow start may have come since: replies travel by channel, and can overtake it.
      if (this.#stopLimit + extra > ms) return this.killIfStuck(worker, extra, askedAt);
      const why = `it had not stopped ${ms} ms after it was asked to. A longer \`grace\` gives it more`;
      warn(`${this.#settings.subject} killed a thread: ${why}`);
      this.kill(worker, new Error('The thread did not stop in time.'));
    });
  }
}

/** Call before acting on a timer: the pool's own thread may have been too busy to hear that this one has ended. */
function hasEnded(worker: WorkerSlot, thread: ChildThread | undefined): boolean {
  thread?.port.drain();
  thread?.poll();
  return worker.thread !== thread;
}
