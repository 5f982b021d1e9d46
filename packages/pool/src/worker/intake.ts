import { busyWait, hasMessages, nextTurn, now, Spinner, startTimer, yieldIfDue } from '@sluice/channel/internal';
import type { ControlBlock } from '../pool/control-block.js';
import { BUSY, IDLE, NAPPING, type Parker } from '../pool/parker.js';
import type { WorkerChannels, WorkerSetup } from '../pool/protocol.js';
import { FLOOD_PAUSE_MS, HIGH_LOAD, PAUSE_MS, SPIN_MS, TINY_JOB_MS } from '../pool/spinning.js';
import { mayHaveOffer, Offers } from './offers.js';
import type { Runner } from './runner.js';
import { SpinningWorker } from './spinning-worker.js';

/** How often the monitor checks a sticky spinner: see spinning-worker.ts. */
const MONITOR_MS = 1;
/** Only a safeguard: the pool ends a nap once enough jobs have gathered, and before it waits for them. */
const NAP_MS = 1;
/** How long a thread that has jobs leaves the next one to a thread that has none. */
const DEFER_MS = 20;
/** How often a thread that would stop for being idle looks whether a run still needs the state that it keeps. */
const STOP_CHECK_MS = 250;
/** A pause that no spin would have covered. It is measured after waking, so it allows for the time that takes. */
const QUIET_MS = 2 * SPIN_MS;

/** Takes offers whenever this thread has room for a job, and parks when there are none. */
export class Intake {
  readonly #setup: WorkerSetup;
  readonly #control: ControlBlock;
  readonly #parker: Parker;
  readonly #offers: Offers;
  readonly #spinning: SpinningWorker;
  readonly #spinner = new Spinner(SPIN_MS);
  #runner: Runner | undefined;
  #underLoad = false;
  /**
   * For how many more offers `#expectsOwn` takes the load as high, unless the thread parks. Whenever the pool catches up
   * with a flood, its next `HIGH_LOAD` offers are not marked as under load.
   */
  #loadLeft = 0;
  /** Whether the latest job was one of many, and for this thread alone. More are then let gather during a nap. */
  #expectsOwn = false;
  /** Whether the latest job came alone and after a long pause. Then the next is not worth spinning for. */
  #isQuiet = false;
  #stopping = false;
  #stopped: () => void = () => {};
  #isParked = false;
  /** Set while `#work` is on the stack or waits for a turn of the event loop. */
  #working = false;
  /** How many offers it has taken since the event loop woke it, up to 2. */
  #taken = 2;
  #cancelTimer: (() => void) | undefined;

  constructor(setup: WorkerSetup, control: ControlBlock, channels: WorkerChannels) {
    this.#setup = setup;
    this.#control = control;
    this.#parker = control.parkerOf(setup.worker);
    this.#offers = new Offers(channels, control);
    this.#spinning = new SpinningWorker(control, setup.worker);
  }

  /** Settles after `stop()` or `idleTimeout`, once no job is running. */
  run(runner: Runner): Promise<void> {
    this.#runner = runner;
    runner.endedAt = now();
    runner.onLateEnd = this.#wake;
    return new Promise((resolve) => {
      this.#stopped = resolve;
      this.#wake();
    });
  }

  stop(): void {
    this.#stopping = true;
    this.#wake();
  }

  readonly #wake = (): void => this.#work(true);

  readonly #onUnpark = (): void => {
    this.#taken = 0;
    this.#isQuiet = now() - (this.#runner as Runner).endedAt > QUIET_MS;
    this.#work(true);
  };

  readonly #resume = (): void => {
    this.#working = false;
    this.#work(true);
  };

  #work(mayDefer: boolean): void {
    const runner = this.#runner;
    if (runner === undefined || this.#working) return;
    this.#working = true;
    this.#leavePark();
    const { concurrency, worker } = this.#setup;
    for (let follows = false; ; ) {
      if (concurrency > 1) this.#control.setFree(worker, runner.running === 0 && !this.#stopping);
      if (this.#stopping || runner.running >= concurrency || runner.leased > 0) {
        if (this.#stopping) this.#passOn();
        if (this.#stopping && runner.running + runner.suspended === 0) this.#stopped();
        break;
      }
      const turn = this.#turn();
      if (turn !== undefined) {
        // Whatever the event loop runs next may take long.
        if (!this.#spinning.isSticky) this.#passOn();
        void turn.then(this.#resume);
        return;
      }
      const defers = runner.running > 0 && mayDefer && !this.#offers.mayHaveOwn() && this.#control.hasFreeWorker();
      follows = !defers && this.#takeOne(runner, follows);
      if (follows || (!defers && (this.#nap(runner) || this.#spin(runner)))) continue;
      if (this.#park(runner, defers)) break;
    }
    this.#working = false;
  }

  /** What to wait for, if the event loop needs a turn. A lone job asks for none, since that would wake the loop again. */
  #turn(): Promise<void> | undefined {
    if (this.#taken > 1) return yieldIfDue();
    if (this.#taken === 0 || !mayHaveOffer(this.#offers)) return undefined;
    this.#taken = 2;
    this.#isQuiet = false;
    return new Promise(nextTurn);
  }

  /** `follows` says that nothing has happened here since the last offer was started. */
  #takeOne(runner: Runner, follows: boolean): boolean {
    const offer = this.#offers.take();
    if (offer === undefined) return false;
    this.#underLoad = offer.underLoad;
    const isOwnAgain = follows && this.#expectsOwn;
    this.#loadLeft = offer.underLoad ? HIGH_LOAD + 1 : Math.max(this.#loadLeft - 1, 0);
    this.#expectsOwn = this.#loadLeft > 0 && this.#offers.tookOwn;
    if (this.#taken < 2) this.#taken++;
    const { concurrency, worker, spins } = this.#setup;
    if (concurrency > 1) this.#control.setFree(worker, false);
    const mayStick = spins && concurrency === 1 && !offer.leased && !this.#isQuiet;
    // Within a row of its own jobs, the thread has no role and no wake-up left to pass on.
    const keepsOn = mayStick && (this.#expectsOwn ? isOwnAgain : this.#spinning.sticks(runner.lastRunTime));
    if (!keepsOn) this.#passOn();
    runner.start(offer, follows && keepsOn);
    return true;
  }

  /**
   * In a flood of tiny jobs with keys, every worker has some to do, and one that spun could be keeping another from its
   * core. So it blocks, from which it wakes faster than from its event loop. Says whether it did.
   */
  #nap(runner: Runner): boolean {
    const naps = this.#expectsOwn && runner.running === 0 && runner.lastRunTime < TINY_JOB_MS;
    this.#expectsOwn = false;
    if (naps) this.#parker.block(NAPPING, NAP_MS, this.#hasOffer);
    return naps;
  }

  readonly #hasOffer = (): boolean => this.#offers.hasOwn() || hasMessages(this.#offers.shared);

  /** Stops spinning, and wakes another worker if this one's wake-up stood for more jobs, or for a monitor. */
  #passOn(): void {
    this.#spinning.release();
    if (this.#control.hasParkedWorker() && (hasMessages(this.#offers.shared) || this.#spinning.needsMonitor))
      this.#control.wakeWorker();
  }

  /** Says whether an offer may have come. */
  #spin(runner: Runner): boolean {
    if (!this.#setup.spins || this.#isQuiet || runner.running > 0 || !this.#spinning.acquire()) return false;
    this.#control.countSpin(this.#setup.worker);
    if (this.#underLoad) busyWait(this.#control.isFlooded() ? FLOOD_PAUSE_MS : PAUSE_MS);
    if (this.#spinner.spin(mayHaveOffer, this.#offers, Infinity)) return !this.#offers.shared.isClosed;
    // The pool's thread probably needs this core. Were this one parked, it would be woken for each job, and take the core.
    const naps = this.#underLoad && this.#spinning.isSticky;
    this.#underLoad = false;
    if (naps) this.#parker.block(NAPPING, NAP_MS, this.#hasOffer);
    return naps;
  }

  /** Says whether the thread is parked; if not, an offer came just now. */
  #park(runner: Runner, defers: boolean): boolean {
    const idle = runner.running === 0;
    this.#spinning.release();
    this.#loadLeft = 0;
    this.#isParked = true;
    this.#parker.park(idle ? IDLE : BUSY, this.#onUnpark);
    const hasOwn = this.#offers.hasOwn();
    if (hasOwn || hasMessages(this.#offers.shared)) {
      if (hasOwn || !defers || !this.#control.hasFreeWorker()) {
        this.#leavePark();
        return false;
      }
      this.#control.wakeIdleWorker();
      this.#setTimer(now() + DEFER_MS, () => this.#work(false));
    } else if (this.#spinning.startMonitoring()) {
      this.#monitor();
    } else if (idle && runner.suspended === 0 && this.#setup.idleTimeout !== Infinity) {
      this.#setTimer(runner.endedAt + this.#setup.idleTimeout, () => this.#stopIfAllowed(runner));
    }
    return true;
  }

  #stopIfAllowed(runner: Runner): void {
    if (runner.mayStop()) this.stop();
    else this.#setTimer(now() + STOP_CHECK_MS, () => this.#stopIfAllowed(runner));
  }

  #monitor(): void {
    this.#setTimer(now() + MONITOR_MS, () => (this.#spinning.check() ? this.#monitor() : this.#wake()));
  }

  #setTimer(time: number, fire: () => void): void {
    this.#cancelTimer = startTimer(time, fire);
  }

  #leavePark(): void {
    if (!this.#isParked) return;
    this.#isParked = false;
    this.#parker.cancel();
    this.#spinning.stopMonitoring();
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }
}
