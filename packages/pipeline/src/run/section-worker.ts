import { loadTask } from '@sluice/pool/internal';
import { discard } from './batch.js';
import { BatchRunner } from './batch-runner.js';
import { guardAgainstIndexing } from './habits.js';
import type { Stage } from './interpreter.js';
import { type Callable, type Operator, operators } from './operator.js';
import type { Host, Request, SectionPlan } from './protocol.js';

/** One thread's share of a section: sets the stages up, and gives each request to a runner. */
export class SectionWorker {
  /** How many requests are under way. */
  running = 0;
  readonly #plan: SectionPlan;
  readonly #host: Host;
  readonly #stages: Stage[] = [];
  /** Makes a total, if the last stage folds. */
  #startTotal: Callable | undefined;
  #setUp: Promise<boolean> | undefined;
  readonly #runners: BatchRunner[] = [];
  readonly #free: BatchRunner[] = [];
  /** With a concurrency of 1 the requests come in order, so after a failure or an answer none of them matters. */
  #isDecided = false;

  constructor(plan: SectionPlan, host: Host) {
    this.#plan = plan;
    this.#host = host;
  }

  /** Makes the state and loads the tasks, once. Resolves to false if that has failed the run. */
  setUp(): Promise<boolean> {
    this.#setUp ??= this.#load();
    return this.#setUp;
  }

  /** Never rejects. */
  async run(request: Request): Promise<void> {
    this.running++;
    const runner = (await this.setUp()) && !this.#isDecided ? (this.#free.pop() ?? this.#newRunner()) : undefined;
    if (runner === undefined || (this.#startTotal && !runner.hasTotal && !(await this.#beginTotal(runner)))) {
      discard(request.content);
    } else {
      if (!(await runner.run(request)) && this.#plan.concurrency === 1) this.#isDecided = true;
      // With the first batch's total apart, even a small input goes through `merge`, and a fault there shows at once.
      if (request.isFirst && this.#plan.concurrency > 1) this.#reportTotal(runner);
      this.#free.push(runner);
    }
    this.running--;
  }

  /** Reports the totals of a fold. No request may be under way. */
  reportTotals(): void {
    for (const runner of this.#runners) this.#reportTotal(runner);
  }

  /** Settles when no call of a task is in flight. A generator's pending `next()` is none. */
  async callsEnded(): Promise<void> {
    await Promise.allSettled(this.#runners.map((runner) => runner.lastCall));
  }

  async #load(): Promise<boolean> {
    for (const [k, { operator: name, tasks }] of this.#plan.stages.entries()) {
      try {
        const operator = operators.get(name) as Operator;
        const { state } = await this.#host.openState(k);
        const calls = await Promise.all(tasks.map((task) => (typeof task === 'function' ? task : loadTask(task))));
        if (operator.takesTotal) this.#startTotal = calls[1];
        this.#stages.push({
          operator,
          call: operator.adapt?.(...calls) ?? calls[0],
          context: guardAgainstIndexing(this.#host.contextFor(state), calls[0]),
        });
      } catch (thrown) {
        return this.#fail(k, thrown, false);
      }
    }
    return true;
  }

  #newRunner(): BatchRunner {
    const runner = new BatchRunner(this.#stages, this.#plan, this.#host);
    this.#runners.push(runner);
    return runner;
  }

  async #beginTotal(runner: BatchRunner): Promise<boolean> {
    try {
      runner.total = await this.#startTotal?.call(undefined);
      runner.hasTotal = true;
      return true;
    } catch (thrown) {
      return this.#fail(-1, thrown, false);
    }
  }

  #reportTotal(runner: BatchRunner): void {
    try {
      if (!this.#host.isCancelled()) runner.reportTotal();
    } catch (thrown) {
      this.#fail(-1, thrown, true);
    }
  }

  /** `stage` may count from the end. */
  #fail(stage: number, thrown: unknown, started: boolean): false {
    const name = this.#plan.stages.at(stage)?.names[0] as string;
    this.#host.fail({ stage: name, index: undefined, cause: this.#host.explain(thrown), started });
    return false;
  }
}
