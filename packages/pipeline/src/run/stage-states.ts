import type { Receiver } from '@sluice/channel';
import type { Context } from '@sluice/pool';
import { TaskContext, type ThreadState, watchChannel } from '@sluice/pool/internal';
import type { Failure } from '../error.js';
import type { Host, SectionPlan } from './protocol.js';

/** The state of a section's stages on one thread. It is made once, and may outlast the lease that made it. */
export class StageStates {
  readonly #plan: SectionPlan;
  /** The context of the tasks that make state, which these may keep. */
  readonly #context: TaskContext<undefined>;
  readonly #stop: Receiver<never>;
  readonly #opened: Promise<ThreadState>[] = [];

  /** It takes `stop`, which closes when the section is cancelled. */
  constructor(plan: SectionPlan, thread: number, stop: Receiver<never>, host: Pick<Host, 'abort'>) {
    this.#plan = plan;
    this.#stop = stop;
    this.#context = new TaskContext(undefined, thread, watchChannel(stop, host), plan.deadline, plan.limit);
  }

  open(stage: number, make: (context: Context) => Promise<ThreadState>): Promise<ThreadState> {
    this.#opened[stage] ??= make(this.#context);
    return this.#opened[stage];
  }

  /** Disposes of the states, the last stage's first. Never rejects, and does nothing a second time. */
  async dispose(fail: (failure: Failure) => void): Promise<void> {
    for (const [stage, opening] of [...this.#opened.splice(0).entries()].reverse()) {
      // State that could not be made has failed the run already.
      const state = await opening?.catch(() => undefined);
      await state
        ?.dispose()
        .catch((cause) => fail({ stage: this.#plan.stages[stage].names[0], index: undefined, cause }));
    }
    this.#context.end();
    this.#stop.drop();
  }
}
