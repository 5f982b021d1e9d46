import type { Receiver } from '@sluice/channel';
import { hasMessages, mayReceive, now, Spinner, startTimer, takeReady } from '@sluice/channel/internal';
import type { Bell } from '../pool/bell.js';
import type { Board } from '../pool/board.js';
import { linger, SPIN_MS, turnIsOver } from '../pool/pace.js';
import type { Assignment, Offer } from '../pool/protocol.js';
import { Lookout } from './lookout.js';
import type { Runner } from './runner.js';

/** How soon a sleeper looks in on a lookout that stays. */
const WATCH_MS = 1;
/** How long a thread that has jobs leaves the next one to a thread that has none. */
const DEFER_MS = 20;

/** Takes offers whenever this thread has room for a job, and sleeps when there are none. */
export class Intake {
  readonly #assignment: Assignment;
  readonly #board: Board;
  readonly #bell: Bell;
  readonly #offers: Receiver<Offer>;
  readonly #lookout: Lookout;
  readonly #spinner = new Spinner(SPIN_MS);
  #runner: Runner | undefined;
  #crowded = false;
  #stopping = false;
  #stopped: () => void = () => {};
  #asleep = false;
  /** Set while `#work` is on the stack or is due from `setImmediate`. */
  #working = false;
  #callOffTimer: (() => void) | undefined;

  constructor(assignment: Assignment, board: Board, offers: Receiver<Offer>) {
    this.#assignment = assignment;
    this.#board = board;
    this.#bell = board.bells[assignment.seat];
    this.#offers = offers;
    this.#lookout = new Lookout(board, assignment.seat);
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

  readonly #resume = (): void => {
    this.#working = false;
    this.#work(true);
  };

  #work(mayDefer: boolean): void {
    const runner = this.#runner;
    if (runner === undefined || this.#working) return;
    this.#working = true;
    this.#rise();
    const { concurrency, seat } = this.#assignment;
    const wokeAt = now();
    for (let follows = false; ; ) {
      if (concurrency > 1) this.#board.setFree(seat, runner.running === 0 && !this.#stopping);
      if (this.#stopping || runner.running >= concurrency) {
        if (this.#stopping) this.#stepAside();
        if (this.#stopping && runner.running === 0) this.#stopped();
        break;
      }
      if (turnIsOver(runner.running === 0 ? Math.max(wokeAt, runner.endedAt) : now())) {
        // Whatever the event loop runs next may take long.
        if (!this.#lookout.isStaying) this.#stepAside();
        setImmediate(this.#resume);
        return;
      }
      const defers = runner.running > 0 && mayDefer && this.#board.hasFreeThread();
      follows = !defers && this.#takeOne(runner, follows);
      if (follows || (!defers && this.#spin(runner))) continue;
      if (this.#sleep(runner, defers)) break;
    }
    this.#working = false;
  }

  /** `follows` says that nothing has happened here since the last offer was started. */
  #takeOne(runner: Runner, follows: boolean): boolean {
    const offer = takeReady(this.#offers);
    if (offer === undefined) return false;
    this.#crowded = offer.crowded;
    const { concurrency, seat, spins } = this.#assignment;
    if (concurrency > 1) this.#board.setFree(seat, false);
    const stays = spins && concurrency === 1 && this.#lookout.staysThrough(runner.lastRunTime);
    if (!stays) this.#stepAside();
    runner.start(offer, follows && stays);
    return true;
  }

  /** This thread may have used up a wake-up that stood for more jobs, or for a lookout to watch. */
  #stepAside(): void {
    this.#lookout.leave();
    if (this.#board.hasSleeper() && (hasMessages(this.#offers) || this.#lookout.needsWatching))
      this.#board.wakeThread();
  }

  /** Says whether an offer came. */
  #spin(runner: Runner): boolean {
    if (!this.#assignment.spins || runner.running > 0 || !this.#lookout.take()) return false;
    this.#board.countLull(this.#assignment.seat);
    if (this.#crowded) linger();
    return this.#spinner.spin(mayReceive, this.#offers, Infinity) && !this.#offers.isClosed;
  }

  /** Says whether the thread is asleep; if not, an offer came just now. */
  #sleep(runner: Runner, defers: boolean): boolean {
    const idle = runner.running === 0;
    this.#lookout.leave();
    this.#asleep = true;
    this.#bell.sleep(idle, this.#wake);
    if (hasMessages(this.#offers)) {
      if (!defers || !this.#board.hasFreeThread()) {
        this.#rise();
        return false;
      }
      this.#board.wakeIdleThread();
      this.#setTimer(now() + DEFER_MS, () => this.#work(false));
    } else if (this.#lookout.takeWatch()) {
      this.#watch();
    } else if (idle && this.#assignment.idleTimeout !== Infinity) {
      this.#setTimer(runner.endedAt + this.#assignment.idleTimeout, () => this.stop());
    }
    return true;
  }

  #watch(): void {
    this.#setTimer(now() + WATCH_MS, () => (this.#lookout.lookIn() ? this.#watch() : this.#wake()));
  }

  #setTimer(time: number, fire: () => void): void {
    this.#callOffTimer = startTimer(time, fire);
  }

  #rise(): void {
    if (!this.#asleep) return;
    this.#asleep = false;
    this.#bell.rise();
    this.#lookout.leaveWatch();
    this.#callOffTimer?.();
    this.#callOffTimer = undefined;
  }
}
