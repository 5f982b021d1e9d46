import type { Board } from '../pool/board.js';

/** Added to the lookout's mark while it keeps the post through its jobs. */
const STAYS = 1 << 16;
/** A job shorter than this costs less than waking another thread for the next one. */
const TINY_JOB_MS = 0.003;
const TINY_JOBS_TO_STAY = 16;

/**
 * The post of the one thread that spins on the jobs channel. While somebody holds it, the pool wakes nobody.
 *
 * The lookout leaves the post for each job, and wakes another thread if more are waiting. But when jobs are tiny,
 * it stays. Its next job may still be long, so a sleeper then looks in after a millisecond and clears the post.
 */
export class Lookout {
  readonly #board: Board;
  readonly #mark: number;
  /** What this thread last put in the post, or 0. */
  #held = 0;
  #tinyJobs = 0;

  constructor(board: Board, seat: number) {
    this.#board = board;
    this.#mark = seat + 1;
  }

  /** Whether another thread holds the post through its jobs. */
  get needsWatching(): boolean {
    const holder = this.#board.lookout;
    return holder > STAYS && holder !== this.#mark + STAYS;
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

  /** Ends another thread's stay. */
  relieve(): void {
    const holder = this.#board.lookout;
    if (holder > STAYS) this.#board.replaceLookout(holder, 0);
  }

  /** Before a job, given how long the last one took: whether this thread keeps the post through it. */
  staysThrough(lastRunTime: number): boolean {
    this.#tinyJobs = lastRunTime < TINY_JOB_MS ? Math.min(this.#tinyJobs + 1, TINY_JOBS_TO_STAY) : 0;
    if (this.#tinyJobs < TINY_JOBS_TO_STAY) return false;
    const staying = this.#mark + STAYS;
    const holder = this.#board.lookout;
    if (holder === staying) return true;
    this.#held = 0;
    if ((holder !== 0 && holder !== this.#mark) || !this.#board.replaceLookout(holder, staying)) return false;
    this.#held = staying;
    // A sleeper must learn that there is a stay to watch.
    this.#board.wakeThread();
    return true;
  }
}
