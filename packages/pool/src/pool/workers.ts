import { isBlocked, now, warn } from '@sluice/channel/internal';
import type { Exit } from '#platform';
import { decode, discard, type Envelope } from '../task/envelope.js';
import type { StateSource } from '../task/state.js';
import type { TaskSpec } from '../task/task.js';
import { summarize } from '../task-error.js';
import { MAX_THREADS } from '../thread/options.js';
import type { Ask, Reply, ToParent, ToThread } from '../thread/protocol.js';
import { bootThread, type ChildThread, crashCause, startThread } from '../thread/thread.js';
import type { PoolChannels } from './channels.js';
import type { Settings } from './options.js';
import type { WorkerSetup } from './protocol.js';
import { Stopper } from './stopper.js';
import { type StartFailure, WorkerSlot } from './worker-slot.js';

/** After this many failures in a row, a slot is filled again only when there are jobs. */
const MAX_UNASKED_RETRIES = 5;

export interface WorkerEvents {
  /** How many threads it would take to run all the jobs at once. */
  threadsWanted(): number;
  /** The workers for which there are jobs that no other may run. */
  neededWorkers(): readonly number[];
  onReply(reply: Reply): void;
  afterReplies(count: number): void;
  onAsk(worker: WorkerSlot, ask: Ask): void;
  /** A thread has ended, or is `givenUp` and will end. Returns whether any caller hears of `cause`. */
  onExit(worker: WorkerSlot, cause: unknown, givenUp?: ChildThread): boolean;
  /** No thread works, or none as this `worker`, and none is expected to soon. */
  onNoWorkers(startFailure: StartFailure, worker?: number): void;
}

/** Starts a pool's threads, and replaces those that end. */
export class Workers {
  /** It grows as threads are needed. */
  readonly slots: WorkerSlot[] = [];
  /** Those that have not exited, with any that were given up. */
  readonly threads = new Set<ChildThread>();
  readonly stopper: Stopper;
  /** How many threads may be started for jobs. Only the shared pool changes it. */
  limit: number;
  /** The threads below this index do not stop when they are idle. For the shared pool, it is `defaultThreads()`. */
  resident: number;
  /** How many threads are starting or ready. */
  live = 0;
  restarts = 0;
  readonly #settings: Settings;
  readonly #channels: PoolChannels;
  readonly #state: StateSource;
  readonly #tasks: TaskSpec[];
  readonly #events: WorkerEvents;
  #startWaiters: (() => void)[] = [];
  /** For how long the threads that have ended were ready, in all. */
  #pastTime = 0;

  constructor(settings: Settings, channels: PoolChannels, state: StateSource, tasks: TaskSpec[], events: WorkerEvents) {
    this.#settings = settings;
    this.#channels = channels;
    this.#state = state;
    this.#events = events;
    this.#tasks = tasks;
    this.limit = settings.isShared ? 1 : settings.threads;
    this.resident = settings.minThreads;
    this.stopper = new Stopper(settings, this.slots, (worker, thread) => this.#vacate(worker, { code: 1 }, thread));
  }

  get isStarting(): boolean {
    return this.slots.some((worker) => worker.phase === 'starting');
  }

  /** Starts the threads that always stay, and takes each out of `booted` as it does. Throws if that cannot be done. */
  startFirst(booted: ChildThread[]): void {
    for (let index = 0; booted.length > 0; index++) {
      this.#fill(this.#slotAt(index), booted[0]);
      booted.shift();
    }
  }

  /** Starts the threads that jobs need, up to `limit`, in the slots that are not backing off. */
  replenish(limit = this.limit): void {
    if (this.live < limit && !this.stopper.isStopping) this.#startMissing(limit);
  }

  /** The slot of the thread that leases know by this id, or -1. */
  indexOf(threadId: number): number {
    return this.slots.findIndex(({ leaseId }) => leaseId === threadId);
  }

  #startMissing(limit: number): void {
    const { minThreads, threads, isShared } = this.#settings;
    const wanted = Math.min(this.#events.threadsWanted(), limit);
    // A thread that jobs need in a later slot counts towards `wanted`, and is not to be started in an earlier one.
    const needed = this.#events.neededWorkers();
    let reserved = needed.filter((index) => !this.slots[index]?.isLive).length;
    // The shared pool has slots to spare, but must not try one after another while threads fail to start.
    const usable = isShared ? limit + this.slots.filter((worker) => worker.phase === 'stopping').length : threads;
    for (let index = 0; index < Math.min(usable, MAX_THREADS); index++) {
      const isNeeded = needed.includes(index);
      if (isNeeded && !this.slots[index]?.isLive) reserved--;
      if (!isNeeded && index >= minThreads && this.live + reserved >= wanted) continue;
      const worker = this.#slotAt(index);
      const mustWait = now() < worker.notBefore || (wanted === 0 && worker.failures > MAX_UNASKED_RETRIES);
      if (worker.phase !== 'vacant' || (worker.failures > 0 && mustWait)) continue;
      try {
        this.#fill(worker);
      } catch (cause) {
        this.#backOff(worker, { kind: 'threw', cause });
      }
    }
    if (this.live > 0 || this.slots.some((worker) => worker.phase === 'stopping')) return;
    const startFailure = this.startFailure();
    if (startFailure !== undefined) this.#events.onNoWorkers(startFailure);
  }

  /** What keeps some slot empty, if anything does. */
  startFailure(): StartFailure | undefined {
    return this.slots.find((worker) => worker.startFailure !== undefined)?.startFailure;
  }

  /** Settles when no thread is starting, and keeps the process alive until then. */
  started(): Promise<void> {
    const started = new Promise<void>((resolve) => this.#startWaiters.push(resolve));
    this.#onPhaseChange();
    return started;
  }

  broadcast(message: ToThread): void {
    for (const worker of this.slots) worker.thread?.port.post(message);
  }

  /** Handles the messages that have come by port, without the event loop. Says whether there were any. */
  drainPorts(): boolean {
    let found = false;
    for (const { thread } of this.slots) if (thread?.port.drain()) found = true;
    return found;
  }

  utilization(): number {
    const time = now();
    let busy = 0;
    let total = this.#pastTime;
    for (const { index, readyAt } of this.slots) {
      busy += this.#channels.control.busyTime(index, time);
      total += time - (readyAt ?? time);
    }
    return total > 0 ? Math.min(Math.max(busy / total, 0), 1) : 0;
  }

  #slotAt(index: number): WorkerSlot {
    while (this.slots.length <= index) this.slots.push(new WorkerSlot(this.slots.length));
    return this.slots[index];
  }

  #fill(worker: WorkerSlot, booted?: ChildThread): void {
    const { threads, concurrency, idleTimeout, preload, recycle, thread: options } = this.#settings;
    const { control, spins } = this.#channels;
    const envelopes: Envelope[] = [];
    try {
      envelopes.push(this.#state.envelope());
      envelopes.push(this.#channels.envelopeFor(worker.index));
      const setup: WorkerSetup = {
        role: 'pool',
        control: control.buffer,
        workers: threads,
        worker: worker.index,
        concurrency,
        idleTimeout: worker.index < this.resident ? Infinity : idleTimeout,
        spins,
        tasks: this.#tasks,
        preload,
        recycle,
        formerId: worker.leaseId,
        state: envelopes[0],
        channels: envelopes[1],
      };
      control.occupy(worker.index);
      worker.startedAt = now();
      worker.thread = startThread(booted ?? bootThread(options), setup);
      worker.leaseId ??= worker.thread.threadId;
    } catch (error) {
      envelopes.forEach(discard);
      throw error;
    }
    const { thread, vacated: earlier } = worker;
    thread.port.onMessage = (message) => this.#receive(worker, message);
    thread.mayHaveWork = () =>
      worker.blockedFlag === undefined ? control.hasWorked(worker.index) : !isBlocked(worker.blockedFlag);
    this.threads.add(thread);
    thread.onExit((exit) => {
      this.threads.delete(thread);
      envelopes.forEach(discard);
      if (worker.thread === thread) this.#vacate(worker, exit);
    });
    worker.vacated = thread.exited.then(() => earlier);
    if (worker.lost) this.restarts++;
    worker.lost = false;
    worker.clearTimer();
    this.#setPhase(worker, 'starting');
  }

  #receive(worker: WorkerSlot, message: ToParent): void {
    if (message.type === 'ready') {
      worker.readyAt = message.at;
      this.stopper.noteStart(message.at - worker.startedAt);
      worker.blockedFlag = message.blockedFlag;
      worker.startFailure = undefined;
      this.#setPhase(worker, 'ready');
    } else if (message.type === 'stopping') {
      worker.isRecycled = message.isRecycled;
      // File operations get their own grace after the disposal.
      if (worker.killedFor === undefined) this.stopper.killIfStuck(worker, this.#settings.grace);
      this.#setPhase(worker, 'stopping');
      this.replenish();
    } else if (message.type === 'setUpFailed') {
      worker.setUpError = { kind: 'threw', cause: decode(message.bytes, []).value };
    } else if (message.type === 'disposalFailed') {
      this.#warn("could not dispose of a thread's state", decode(message.bytes, []).value);
    } else if (message.type === 'strayError') {
      this.#warn(
        'will replace a thread, since code that an earlier run left behind threw',
        decode(message.bytes, []).value,
      );
    } else if (message.type === 'ask') {
      this.#events.onAsk(worker, message);
    } else if (message.type === 'reply') {
      this.#events.onReply(message.reply);
      this.#events.afterReplies(1);
    }
  }

  #vacate(worker: WorkerSlot, exit: Exit, givenUp?: ChildThread): void {
    const { control } = this.#channels;
    const { phase, killedFor, setUpError } = worker;
    const time = now();
    const worked = control.hasWorked(worker.index);
    const cause = killedFor ?? crashCause(exit);
    this.#pastTime += time - (worker.readyAt ?? time);
    worker.thread = worker.readyAt = worker.blockedFlag = worker.killedFor = worker.setUpError = undefined;
    if (!worker.isRecycled) worker.leaseId = undefined;
    worker.isRecycled = false;
    worker.clearTimer();
    control.vacate(worker.index, time);
    if (worked) worker.failures = 0;

    const heard = this.#events.onExit(worker, cause, givenUp);
    if (phase !== 'stopping' && !this.stopper.isStopping) {
      worker.lost = true;
      if (phase === 'ready' && !heard && killedFor === undefined) this.#warn('lost a thread between jobs', cause);
      if (phase === 'starting' || (!worked && worker.failures > 0)) {
        this.#backOff(worker, setUpError ?? { kind: 'crashed', cause });
      } else if (!worked) {
        // One such death may be bad luck, and is made good at once.
        worker.failures = 1;
      }
    } else if ('error' in exit && !heard && killedFor === undefined) {
      this.#warn('lost a thread as it stopped', cause);
    }
    this.#setPhase(worker, 'vacant');
    this.replenish();
  }

  #backOff(worker: WorkerSlot, startFailure: StartFailure): void {
    worker.backOff(startFailure);
    worker.setTimer(worker.notBefore, () => this.replenish());
    // Fail the queued jobs unless a healthy worker is left. Workers that are retrying set-up do not
    // count: they might take turns failing, and the jobs would wait for ever.
    const hasHealthy = this.slots.some((other) => other !== worker && other.thread && other.startFailure === undefined);
    this.#events.onNoWorkers(startFailure, hasHealthy ? worker.index : undefined);
  }

  #setPhase(worker: WorkerSlot, phase: WorkerSlot['phase']): void {
    this.live -= Number(worker.isLive);
    worker.phase = phase;
    this.live += Number(worker.isLive);
    this.#onPhaseChange();
  }

  #onPhaseChange(): void {
    if (!this.isStarting) for (const resolve of this.#startWaiters.splice(0)) resolve();
    const isAwaited = this.stopper.isStopping || this.#startWaiters.length > 0;
    for (const { thread, killedFor } of this.slots) thread?.keepAlive(isAwaited || killedFor !== undefined);
  }

  #warn(what: string, cause: unknown): void {
    warn(`${this.#settings.subject} ${what}: ${summarize(cause)}`);
  }
}
