import { bounded, type Receiver } from '@sluice/channel';
import { now, type Resource } from '@sluice/channel/internal';
import type { Board } from '../pool/board.js';
import { BEGAN, type Offer, RETURNED, type Reply, STOPPED, THREW, WATCHING } from '../pool/protocol.js';
import { TaskContext, type Watch } from '../tasks/context.js';
import type { Loaded } from '../tasks/load.js';
import { unseal } from '../tasks/parcel.js';
import { isThenable } from '../tasks/thenable.js';
import { explainThrow } from '../tasks/thrown.js';
import { isTooLate } from '../tasks/time-limit.js';
import type { Replier } from './replier.js';
import type { Supplies } from './supplies.js';

const NO_RESOURCES: readonly Resource[] = [];

/** A job that this thread has claimed. When it ends, it is its own reply. */
class Run implements Reply, Watch {
  readonly slot: number;
  readonly stamp: number;
  kind = RETURNED;
  beganAt = Number.NaN;
  runTime = 0;
  value: unknown = undefined;
  limit = Infinity;
  context: TaskContext<unknown> | undefined = undefined;
  /** The handles in the input. */
  given = NO_RESOURCES;
  readonly #runner: Runner;

  constructor({ slot, stamp }: Offer, runner: Runner) {
    this.slot = slot;
    this.stamp = stamp;
    this.#runner = runner;
  }

  isCancelled(): boolean {
    return this.#runner.board.isCancelled(this.slot);
  }

  /** The pool holds the other end, so that it can close the channel while this thread is blocked. */
  open(): Receiver<never> {
    const [sender, receiver] = bounded<never>(0, { name: 'job.done' });
    this.#runner.replier.send({ slot: this.slot, kind: WATCHING, beganAt: 0, runTime: 0, value: sender }, this.stamp);
    return receiver;
  }
}

/** Claims jobs, runs their tasks and replies. */
export class Runner {
  /** How many claimed jobs have not ended. */
  running = 0;
  /** When the latest job ended, and how long it ran. */
  endedAt = 0;
  lastRunTime = 0;
  /** Called after a job has ended that was still running when `start` returned. */
  onLateEnd: () => void = () => {};
  readonly board: Board;
  readonly replier: Replier;
  readonly #seat: number;
  readonly #state: unknown;
  readonly #supplies: Supplies;
  /** How many tasks have begun and not ended. */
  #inTasks = 0;
  #worked = false;
  #repliedInstantly = false;

  constructor(seat: number, board: Board, state: unknown, supplies: Supplies, replier: Replier) {
    this.#seat = seat;
    this.board = board;
    this.#state = state;
    this.#supplies = supplies;
    this.replier = replier;
  }

  /**
   * Does nothing if the offer is stale, or so late that the pool is about to withdraw it. With `backToBack`, the end
   * of the last job may stand for this one's beginning, since reading the clock takes a tenth of a trivial job.
   */
  start(offer: Offer, backToBack: boolean): void {
    const { board } = this;
    const task = this.#supplies.loaded[offer.taskId];
    const foreign = this.#supplies.foreignAtHand(offer);
    const isReady = task !== undefined && foreign !== undefined;
    board.waitWhileHalted(this.#seat);
    const isInstant = backToBack && this.#repliedInstantly && offer.timing === undefined && isScalar(offer.input);
    const time = isInstant ? this.endedAt : now();
    this.#repliedInstantly = false;
    if (offer.timing !== undefined && isTooLate(offer.timing, time)) return;
    if (!board.claim(offer.slot, offer.stamp, this.#seat, isReady)) return;
    if (!this.#worked) board.markWorked(this.#seat);
    this.#worked = true;
    this.running++;
    const run = new Run(offer, this);
    if (isReady) this.#call(run, task, offer, time, foreign);
    else void this.#prepare(run, offer);
  }

  async #prepare(run: Run, offer: Offer): Promise<void> {
    try {
      const task = await this.#supplies.load(offer);
      const foreign = this.#supplies.foreignAtHand(offer) ?? (await this.#supplies.fetchForeign(offer));
      this.board.waitWhileHalted(this.#seat);
      const time = now();
      const inTime = offer.timing === undefined || !isTooLate(offer.timing, time);
      if (inTime && this.board.begin(offer.slot, this.#seat)) this.#call(run, task, offer, time, foreign);
      else this.#end(run, STOPPED, undefined);
    } catch (thrown) {
      this.#end(run, THREW, thrown);
    }
    this.onLateEnd();
  }

  #call(run: Run, task: Loaded, offer: Offer, time: number, foreign: unknown[]): void {
    run.beganAt = time;
    if (this.#inTasks++ === 0) this.board.addBusyTime(this.#seat, -time);
    let value: unknown;
    try {
      let { input } = offer;
      if (offer.parcel !== undefined) {
        ({ value: input, resources: run.given } = unseal({ content: offer.parcel.content, foreign }));
      }
      run.context = this.#contextFor(run, offer);
      value = task(input, run.context);
      if (isThenable(value)) {
        void this.#await(run, value);
        return;
      }
    } catch (thrown) {
      this.#end(run, THREW, thrown);
      return;
    }
    this.#end(run, RETURNED, value);
  }

  #contextFor(run: Run, { timing }: Offer): TaskContext<unknown> {
    if (timing === undefined) return new TaskContext(this.#state, this.#seat, run);
    const { limit, deadline, runTimeout } = timing;
    run.limit = Math.min(limit, run.beganAt + runTimeout);
    if (run.limit === limit) return new TaskContext(this.#state, this.#seat, run, deadline, limit);
    this.replier.send({ slot: run.slot, kind: BEGAN, beganAt: run.beganAt, runTime: 0, value: undefined }, run.stamp);
    // From what is left, since the thread may have been paused since the job began.
    return new TaskContext(this.#state, this.#seat, run, Math.ceil(Date.now() + (run.limit - now())), run.limit);
  }

  async #await(run: Run, promise: PromiseLike<unknown>): Promise<void> {
    let kind = RETURNED;
    let value: unknown;
    try {
      value = await promise;
    } catch (thrown) {
      kind = THREW;
      value = thrown;
    }
    this.#end(run, kind, value);
    this.onLateEnd();
  }

  #end(run: Run, kind: number, value: unknown): void {
    const time = now();
    if (!Number.isNaN(run.beganAt)) {
      run.runTime = time - run.beganAt;
      if (--this.#inTasks === 0) this.board.addBusyTime(this.#seat, time);
    }
    run.kind = time >= run.limit ? STOPPED : kind;
    run.value = kind === THREW ? explainThrow(value) : value;
    run.context?.end();
    this.replier.finish(run, run.stamp, run.given);
    this.running--;
    this.endedAt = time;
    this.lastRunTime = run.runTime;
    this.#repliedInstantly = run.given.length === 0 && isScalar(value);
  }
}

/** Whether it takes no time worth counting to encode or decode the value. */
function isScalar(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'boolean' || value === undefined;
}
