import type { Receiver } from '@sluice/channel';
import { now, wallClock } from '@sluice/channel/internal';
import { LOADING, loadTask, TaskContext, watchChannel } from '@sluice/pool/internal';
import { discard } from './batch.js';
import { BatchRunner } from './batch-runner.js';
import { guardAgainstIndexing } from './habits.js';
import type { Stage } from './interpreter.js';
import { type Callable, type Operator, operators } from './operator.js';
import type { Host, Request, SectionPlan } from './protocol.js';

/** One thread's share of a section: sets the stages up, and gives each request to a runner. */
export class SectionWorker {
  readonly #plan: SectionPlan;
  readonly #host: Host;
  readonly #stages: Stage[] = [];
  /** Makes a total, if the last stage folds. */
  #startTotal: Callable | undefined;
  #setUp: Promise<boolean> | undefined;
  readonly #runners = new Set<BatchRunner>();
  readonly #free: BatchRunner[] = [];
  /** With a concurrency of 1 the requests come in order, so after a failure or an answer none of them matters. */
  #isDecided = false;
  /** For each supervised call in flight, by its request: when its time is up, and a way to stop waiting for it. */
  readonly #limits = new Map<number, number>();
  readonly #abandons = new Map<number, () => void>();

  constructor(plan: SectionPlan, host: Host) {
    this.#plan = plan;
    this.#host = host;
  }

  /** Makes the state and loads the tasks, once. Resolves to false if that has failed the run. */
  setUp(): Promise<boolean> {
    if (this.#setUp === undefined) {
      const { status } = this.#host;
      status[LOADING]++;
      this.#setUp = this.#load().finally(() => status[LOADING]--);
    }
    return this.#setUp;
  }

  /** When the first supervised call in flight is late. From then on the thread may be killed, and begins no other. */
  get lateAt(): number {
    return this.#limits.size === 0 ? Infinity : Math.min(...this.#limits.values());
  }

  /** Never rejects. */
  async run(request: Request): Promise<void> {
    const runner = (await this.setUp()) && !this.#isDecided ? (this.#free.pop() ?? this.#newRunner()) : undefined;
    if (runner === undefined || (this.#startTotal && !runner.hasTotal && !(await this.#beginTotal(runner)))) {
      discard(request.content);
      request.cancelled?.drop();
      return;
    }
    if (request.cancelled !== undefined) await this.#runSupervised(runner, request, request.cancelled);
    else if (!(await runner.run(request)) && this.#plan.concurrency === 1) this.#isDecided = true;
    if (!this.#runners.has(runner)) return;
    // With the first batch's total apart, even a small input goes through `merge`, and a fault there shows at once.
    if (request.isFirst && this.#plan.concurrency > 1) this.#reportTotal(runner);
    this.#free.push(runner);
  }

  /** Stops waiting for the supervised call in this request, which is all that can be done to one on the calling thread. */
  abandon(request: number): void {
    this.#abandons.get(request)?.();
  }

  /** Reports the totals of a fold. No request may be under way. */
  reportTotals(): void {
    for (const runner of this.#runners) this.#reportTotal(runner);
  }

  /** Settles when no call of a task is in flight. A generator's pending `next()` is none. */
  async callsEnded(): Promise<void> {
    await Promise.allSettled([...this.#runners].map((runner) => runner.lastCall));
  }

  /** The call gets a context of its own, with its own deadline and cancellation. */
  async #runSupervised(runner: BatchRunner, request: Request, cancelled: Receiver<never>): Promise<void> {
    const [{ call, context: shared }] = this.#stages;
    const beganAt = now();
    const limit = beganAt + this.#plan.timeout;
    const deadline = Math.min(this.#plan.deadline, Math.ceil(wallClock() + this.#plan.timeout));
    const stop = cancelled.clone();
    const context = new TaskContext(
      shared.state,
      shared.thread,
      watchChannel(stop, this.#host),
      deadline,
      Math.min(limit, this.#plan.limit),
    );
    runner.stages[0].context = guardAgainstIndexing(context, call);
    this.#limits.set(request.id, limit);
    this.#host.report({ request: request.id, beganAt, received: 0, gains: [], ms: 0 });
    await new Promise((resolve) => {
      this.#abandons.set(request.id, () => {
        runner.stopped = true;
        resolve(this.#runners.delete(runner));
      });
      void runner.run(request).then(resolve);
    });
    this.#limits.delete(request.id);
    this.#abandons.delete(request.id);
    context.end();
    stop.drop();
  }

  async #load(): Promise<boolean> {
    for (const [k, { operator: name, tasks }] of this.#plan.stages.entries()) {
      try {
        let operator = operators.get(name) as Operator;
        // Whether a supervised call has failed for good is decided on the calling thread, which then recovers.
        if (this.#plan.isSupervised) operator = { ...operator, name: `supervised ${name}`, recover: undefined };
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
    const runner = new BatchRunner(
      this.#stages.map((stage) => ({ ...stage })),
      this.#plan,
      this.#host,
    );
    this.#runners.add(runner);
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
