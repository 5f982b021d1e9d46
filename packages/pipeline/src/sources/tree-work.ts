import { batchOf, itemsOf } from '../batch/batch.js';
import { Bell } from '../bell.js';
import type { TaskStep } from '../run/description.js';
import type { Flow } from '../run/flow.js';
import { segmentOf } from '../run/layout.js';
import { Pace } from '../run/pace.js';
import type { Run } from '../run/run.js';
import { Segment } from '../run/segment.js';
import { holdStates } from '../run/state.js';
import type { Budget } from '../station/tree-tasks.js';

const TARGET_MS = 2;
const MOST_CALLS = 8192;

/**
 * A segment whose results make its next jobs. The work not yet handed out lies on the calling
 * thread, in no bounded queue, so no thread ever waits to add to it.
 */
export class TreeWork<Job, Result extends { spent: Budget }> {
  readonly segment: Segment;
  readonly #lanes: number;
  readonly #pace = new Pace(MOST_CALLS);
  readonly #digested = new Bell();
  #jobsOut = 0;

  /** `nextJob` gives undefined if there is no work just now. */
  constructor(run: Run, step: TaskStep, nextJob: (budget: Budget) => Promise<Job | undefined> | Job | undefined) {
    const layout = segmentOf(step, run.threads);
    this.#lanes = layout.lanes;
    const jobs: Flow = {
      next: async () => {
        for (;;) {
          const jobsOut = this.#jobsOut;
          const job = await nextJob({ calls: this.#pace.size, ms: 2 * TARGET_MS });
          if (job !== undefined) {
            this.#jobsOut++;
            return batchOf([job], Number.NaN, 0);
          }
          // A result that came in meanwhile may have brought work.
          if (jobsOut !== this.#jobsOut) continue;
          if (jobsOut === 0) return undefined;
          await this.#digested.wait();
        }
      },
      async close() {},
    };
    const options = { supplier: 'source', isOrdered: false, hasErrors: false, isOneByOne: true };
    this.segment = new Segment(run, jobs, layout, holdStates(layout), options);
  }

  /** How many of `available` nodes one job should get, so that all lanes get some. */
  share(available: number): number {
    return Math.min(this.#pace.size, Math.ceil(available / (2 * this.#lanes)));
  }

  /** Waits for one result, and gives it to `digest`. False when all work is done. */
  async step(digest: (result: Result) => void): Promise<boolean> {
    const batch = await this.segment.next(1);
    if (batch === undefined) return false;
    const bytes = batch.content.kind === 'parcel' ? batch.content.bytes : 0;
    for (const result of itemsOf(batch) as Result[]) {
      this.#pace.record(result.spent.calls, result.spent.ms, bytes, TARGET_MS);
      digest(result);
      this.#jobsOut--;
    }
    this.#digested.ring();
    return true;
  }
}
