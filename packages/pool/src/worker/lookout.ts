import type { Board } from '../pool/board.js';

/** Added to the lookout's mark while it keeps the post through its jobs. */
const STAYS = 1 << 16;
/** A job shorter than this costs less than waking another thread for the next one. */
const TINY_JOB_MS = 0.01;
/** Each tiny job earns a point and any other costs many, so that one pause for garbage collection ends no stay. */
const POINTS_TO_STAY = 16;
const MOST_POINTS = 4 * POINTS_TO_STAY;

/**
 * The post of the one thread that spins on the jobs channel. While somebody holds it, the pool wakes nobody.
 *
 * The lookout leaves the post for each job, and wakes another thread if more are waiting. But when jobs are tiny,
 * it stays. One sleeper then looks in every millisecond, and clears the post unless the lookout has run out of jobs
 * since the last look: otherwise it is in a long job, or cannot keep up.
 */
export class Lookout {
  readonly #board: Board;
  readonly #mark: number;
  /** What this thread last put in the post, or 0. */
  #held = 0;
  #points = 0;
  #watches = false;
  /** The other lookout's count of lulls at the last look. */
  #lullsSeen = -1;

  constructor(board: Board, seat: number) {
    this.#board = board;
    this.#mark = seat + 1;
  }

  /** Whether another thread holds the post through its jobs, and nobody looks in on it. */
  get needsWatching(): boolean {
    const holder = this.#board.lookout;
    return holder > STAYS && holder !== this.#mark + STAYS && !this.#board.isWatched;
  }

  get isStaying(): boolean {
    return this.#held > STAYS;
  }

  /** Takes the post, unless another thread has it. */
  take(): boolean {
    if (this.#held !== 0) return true;
    if (this.#board.replaceLookout(0, this.#mark)) this.#held = this.#mark;
    return this.#held !== 0;
  }

  leave(): void {
    if (this.#held !== 0) this.#board.replaceLookout(this.#held, 0);
    this.#held = 0;
  }

  /** Makes this thread the one that looks in, if one is needed. */
  takeWatch(): boolean {
    this.#watches = this.needsWatching && this.#board.replaceWatcher(0, this.#mark);
    return this.#watches;
  }

  leaveWatch(): void {
    if (this.#watches) this.#board.replaceWatcher(this.#mark, 0);
    this.#watches = false;
  }

  /** Ends another thread's stay if it needs help. Says whether the stay goes on. */
  lookIn(): boolean {
    const holder = this.#board.lookout;
    if (holder <= STAYS) return false;
    const lulls = this.#board.lulls(holder - STAYS - 1);
    const keepsUp = lulls !== this.#lullsSeen;
    this.#lullsSeen = lulls;
    if (!keepsUp) this.#board.replaceLookout(holder, 0);
    return keepsUp;
  }

  /** Before a job, given how long the last one took: whether this thread keeps the post through it. */
  staysThrough(lastRunTime: number): boolean {
    const change = lastRunTime < TINY_JOB_MS ? 1 : -POINTS_TO_STAY;
    this.#points = Math.max(0, Math.min(this.#points + change, MOST_POINTS));
    if (this.#points < POINTS_TO_STAY) return false;
    const staying = this.#mark + STAYS;
    const holder = this.#board.lookout;
    if (holder === staying) return true;
    this.#held = 0;
    if ((holder !== 0 && holder !== this.#mark) || !this.#board.replaceLookout(holder, staying)) return false;
    this.#held = staying;
    // A sleeper must learn that there is a stay to watch.
    if (!this.#board.isWatched) this.#board.wakeThread();
    return true;
  }
}
