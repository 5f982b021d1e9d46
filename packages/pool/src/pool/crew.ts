import { now } from '@sluice/channel/internal';
import { summarize } from '../task-error.js';
import { decode, discard, type Parcel } from '../tasks/parcel.js';
import type { StateSource } from '../tasks/state.js';
import type { TaskSpec } from '../tasks/task.js';
import { crashCause, type Exit, startThread } from '../threads/start.js';
import { workerProgram } from '../worker-program.js';
import type { Settings } from './options.js';
import type { Assignment, ToPool, ToThread } from './protocol.js';
import { Seat, type Setback } from './seat.js';
import type { Wiring } from './wiring.js';

/** After this many failures in a row, a seat is filled again only when there are jobs. */
const MAX_UNASKED_RETRIES = 5;
/** How long set-up or disposal may hold up a thread that should stop, if `grace` is shorter. */
const PATIENCE_MS = 5000;

export interface Employer {
  /** How many jobs are queued or running. */
  demand(): number;
  tasks(): TaskSpec[];
  onMessage(seat: Seat, message: ToPool): void;
  /** A thread has ended. Returns whether any caller hears of `cause`. */
  onExit(seat: Seat, cause: unknown): boolean;
  /** No thread works, and none is expected to soon. */
  onStranded(setback: Setback): void;
}

/** Starts, replaces and stops a pool's threads. */
export class Crew {
  readonly seats: Seat[];
  /** How many threads are starting or ready. */
  live = 0;
  restarts = 0;
  readonly #settings: Settings;
  readonly #wiring: Wiring;
  readonly #state: StateSource;
  readonly #employer: Employer;
  #disbanded = false;
  #startWaiters: (() => void)[] = [];
  /** For how long the threads that have ended were ready, in all. */
  #pastTime = 0;

  constructor(settings: Settings, wiring: Wiring, state: StateSource, employer: Employer) {
    this.#settings = settings;
    this.#wiring = wiring;
    this.#state = state;
    this.#employer = employer;
    this.seats = Array.from({ length: settings.threads }, (_, index) => new Seat(index));
  }

  /** Starts the threads that always stay. Throws if that cannot be done. */
  hire(): void {
    for (const seat of this.seats.slice(0, this.#settings.minThreads)) this.#fill(seat);
  }

  /** Starts as many threads as there should be, in the seats that are not backing off. */
  replenish(): void {
    if (this.live === this.seats.length || this.#disbanded) return;
    const { minThreads, concurrency } = this.#settings;
    const demand = this.#employer.demand();
    const wanted = Math.max(Math.ceil(demand / concurrency), Math.sign(demand));
    for (const seat of this.seats) {
      if (seat.phase !== 'vacant' || (seat.index >= minThreads && this.live >= wanted)) continue;
      if (seat.failures > 0 && (now() < seat.notBefore || (demand === 0 && seat.failures > MAX_UNASKED_RETRIES)))
        continue;
      try {
        this.#fill(seat);
      } catch (cause) {
        this.#backOff(seat, { kind: 'threw', cause });
      }
    }
    if (this.live > 0 || this.seats.some((seat) => seat.phase === 'stopping')) return;
    const setback = this.setback();
    if (setback !== undefined) this.#employer.onStranded(setback);
  }

  /** What keeps some seat empty, if anything does. */
  setback(): Setback | undefined {
    return this.seats.find((seat) => seat.setback !== undefined)?.setback;
  }

  /** Settles when no thread is starting, and keeps the process alive until then. */
  started(): Promise<void> {
    const started = new Promise<void>((resolve) => this.#startWaiters.push(resolve));
    this.#review();
    return started;
  }

  broadcast(message: ToThread): void {
    for (const seat of this.seats) seat.thread?.mailbox.post(message);
  }

  kill(seat: Seat, reason: Error): void {
    seat.killedFor ??= reason;
    void seat.thread?.kill();
  }

  /** Ends all threads for good: at once, or after they have disposed of their state. */
  async disband(gently: boolean): Promise<void> {
    this.#disbanded = true;
    const { subject, grace } = this.#settings;
    for (const seat of this.seats) {
      seat.clearTimer();
      if (seat.thread === undefined) continue;
      seat.thread.keepAlive(true);
      if (gently) {
        seat.thread.mailbox.post({ type: 'stop' });
        this.#killAfter(seat, seat.phase === 'ready' ? Math.max(grace, 1000) : Math.max(grace, PATIENCE_MS));
      } else {
        this.kill(seat, new Error(`${subject} was terminated.`));
      }
    }
    await Promise.all(this.seats.map((seat) => seat.vacated));
  }

  utilization(): number {
    const time = now();
    let busy = 0;
    let total = this.#pastTime;
    for (const { index, readyAt } of this.seats) {
      busy += this.#wiring.board.busyTime(index, time);
      total += time - (readyAt ?? time);
    }
    return total > 0 ? Math.min(Math.max(busy / total, 0), 1) : 0;
  }

  #fill(seat: Seat): void {
    const { threads, minThreads, concurrency, idleTimeout, thread: options } = this.#settings;
    const parcels: Parcel[] = [];
    try {
      parcels.push(this.#state.parcel());
      parcels.push(this.#wiring.links());
      const assignment: Assignment = {
        role: 'pool',
        board: this.#wiring.board.buffer,
        seats: threads,
        seat: seat.index,
        concurrency,
        idleTimeout: seat.index < minThreads ? Infinity : idleTimeout,
        spins: this.#wiring.spins,
        tasks: this.#employer.tasks(),
        state: parcels[0],
        links: parcels[1],
      };
      seat.thread = startThread(workerProgram(), assignment, options);
    } catch (error) {
      parcels.forEach(discard);
      throw error;
    }
    seat.thread.mailbox.onMessage = (message) => this.#receive(seat, message);
    seat.vacated = seat.thread.exited.then((exit) => {
      parcels.forEach(discard);
      this.#vacate(seat, exit);
    });
    if (seat.lost) this.restarts++;
    seat.lost = false;
    seat.clearTimer();
    this.#setPhase(seat, 'starting');
  }

  #receive(seat: Seat, message: ToPool): void {
    if (message.type === 'ready') {
      seat.readyAt = message.at;
      seat.setback = undefined;
      this.#setPhase(seat, 'ready');
    } else if (message.type === 'stopping') {
      this.#killAfter(seat, Math.max(this.#settings.grace, PATIENCE_MS));
      this.#setPhase(seat, 'stopping');
      this.replenish();
    } else if (message.type === 'setUpFailed') {
      seat.setUpError = { kind: 'threw', cause: decode(message.bytes, []).value };
    } else if (message.type === 'disposalFailed') {
      this.#warn("could not dispose of a thread's state", decode(message.bytes, []).value);
    } else {
      this.#employer.onMessage(seat, message);
    }
  }

  #vacate(seat: Seat, exit: Exit): void {
    const { board } = this.#wiring;
    const { phase, killedFor, setUpError } = seat;
    const time = now();
    const worked = board.hasWorked(seat.index);
    const cause = killedFor ?? crashCause(exit);
    this.#pastTime += time - (seat.readyAt ?? time);
    Object.assign(seat, { thread: undefined, readyAt: undefined, killedFor: undefined, setUpError: undefined });
    seat.clearTimer();
    board.vacate(seat.index, time);
    if (worked) seat.failures = 0;

    const heard = this.#employer.onExit(seat, cause);
    if (phase !== 'stopping' && !this.#disbanded) {
      seat.lost = true;
      if (phase === 'ready' && !heard && killedFor === undefined) this.#warn('lost a thread between jobs', cause);
      if (phase === 'starting' || (!worked && seat.failures > 0)) {
        this.#backOff(seat, setUpError ?? { kind: 'crashed', cause });
      } else if (!worked) {
        // One such death may be bad luck, and is made good at once.
        seat.failures = 1;
      }
    }
    this.#setPhase(seat, 'vacant');
    this.replenish();
  }

  #backOff(seat: Seat, setback: Setback): void {
    seat.backOff(setback);
    seat.setTimer(seat.notBefore, () => this.replenish());
    // Others that are only trying again are no hope: their turns could overlap for ever.
    const hopeful = this.seats.some((other) => other !== seat && other.thread && other.setback === undefined);
    if (!hopeful) this.#employer.onStranded(setback);
  }

  #killAfter(seat: Seat, ms: number): void {
    seat.setTimer(now() + ms, () => {
      this.#warn(
        'killed a thread',
        `it had not stopped ${ms} ms after it was asked to. A longer \`grace\` gives it more`,
      );
      this.kill(seat, new Error('The thread did not stop in time.'));
    });
  }

  #setPhase(seat: Seat, phase: Seat['phase']): void {
    this.live -= Number(seat.isLive);
    seat.phase = phase;
    this.live += Number(seat.isLive);
    this.#review();
  }

  #review(): void {
    if (!this.seats.some((seat) => seat.phase === 'starting')) {
      for (const resolve of this.#startWaiters.splice(0)) resolve();
    }
    for (const seat of this.seats) seat.thread?.keepAlive(this.#disbanded || this.#startWaiters.length > 0);
  }

  #warn(what: string, cause: unknown): void {
    process.emitWarning(`${this.#settings.subject} ${what}: ${summarize(cause)}`, 'SluiceWarning');
  }
}
