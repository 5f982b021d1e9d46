import { type ControlBlock, MONITOR, SPINNER, STICKY } from '../pool/control-block.js';
import { TINY_JOB_MS } from '../pool/spinning.js';

/** Each tiny job earns a point and any other costs many, so that one pause for garbage collection changes nothing. */
const POINTS_TO_STICK = 16;
const MOST_POINTS = 4 * POINTS_TO_STICK;

/**
 * One worker at a time may spin on the jobs channel, and while one has that role, the pool wakes nobody.
 *
 * The spinner gives up its role for each job, and wakes another worker if more jobs are waiting. But while jobs are
 * tiny it is sticky: it keeps the role. One parked worker, the monitor, then checks it every millisecond, and takes
 * the role away unless the spinner has run out of jobs since the last check: it is in a long job, or cannot keep up.
 */
export class SpinningWorker {
  readonly #control: ControlBlock;
  /** This worker's index plus 1, since 0 means nobody. */
  readonly #id: number;
  /** What this worker last wrote to the spinner's cell, or 0 if it has given up the role. */
  #held = 0;
  #points = 0;
  #isMonitor = false;
  /** How often the sticky spinner had run out of jobs at the last check. */
  #spinsSeen = -1;

  constructor(control: ControlBlock, worker: number) {
    this.#control = control;
    this.#id = worker + 1;
  }

  /** Whether another worker is a sticky spinner, and nobody checks it. */
  get needsMonitor(): boolean {
    const spinner = this.#control.role(SPINNER);
    return spinner > STICKY && spinner !== this.#id + STICKY && this.#control.role(MONITOR) === 0;
  }

  get isSticky(): boolean {
    return this.#held > STICKY;
  }

  /** Makes this worker the spinner, unless another is. */
  acquire(): boolean {
    if (this.#held === 0 && this.#control.replaceRole(SPINNER, 0, this.#id)) this.#held = this.#id;
    return this.#held !== 0;
  }

  release(): void {
    if (this.#held !== 0) this.#control.replaceRole(SPINNER, this.#held, 0);
    this.#held = 0;
  }

  /** Makes this worker the monitor, if one is needed. */
  startMonitoring(): boolean {
    this.#isMonitor = this.needsMonitor && this.#control.replaceRole(MONITOR, 0, this.#id);
    return this.#isMonitor;
  }

  stopMonitoring(): void {
    if (this.#isMonitor) this.#control.replaceRole(MONITOR, this.#id, 0);
    this.#isMonitor = false;
  }

  /** Takes the role from a sticky spinner that needs help. Says whether there still is one to monitor. */
  check(): boolean {
    const spinner = this.#control.role(SPINNER);
    if (spinner <= STICKY) return false;
    const spins = this.#control.spins(spinner - STICKY - 1);
    const keepsUp = spins !== this.#spinsSeen;
    this.#spinsSeen = spins;
    if (!keepsUp) this.#control.replaceRole(SPINNER, spinner, 0);
    return keepsUp;
  }

  /** Before a job, given how long the last one took: whether this worker remains the spinner through it. */
  sticks(lastRunTime: number): boolean {
    const change = lastRunTime < TINY_JOB_MS ? 1 : -POINTS_TO_STICK;
    this.#points = Math.max(0, Math.min(this.#points + change, MOST_POINTS));
    if (this.#points < POINTS_TO_STICK) return false;
    const sticky = this.#id + STICKY;
    const spinner = this.#control.spinnerAfterStep();
    if (spinner === sticky) return true;
    this.#held = 0;
    if ((spinner !== 0 && spinner !== this.#id) || !this.#control.replaceRole(SPINNER, spinner, sticky)) return false;
    this.#held = sticky;
    // A parked worker must wake to become the monitor.
    if (this.#control.role(MONITOR) === 0) this.#control.wakeWorker();
    return true;
  }
}
