import { bounded, type Receiver, type Sender } from '@sluice/channel';
import { yieldIfDue } from '@sluice/channel/internal';
import type { Context } from '@sluice/pool';
import { type Abort, TaskContext, type ThreadState, watchChannel } from '@sluice/pool/internal';
import type { Failure } from '../error.js';
import { discard } from './batch.js';
import type { LocalState } from './local-state.js';
import type { Executor, Host, Listener, Receipt, Report, Request, SectionPlan, Warning } from './protocol.js';
import type { Run } from './run.js';
import { SectionWorker } from './section-worker.js';
import { StageStates } from './stage-states.js';
import { Condition } from './sync.js';

const status = new Int32Array(16);

/** Runs a section on the calling thread. It is its own host: requests and reports are plain calls. */
export class LocalExecutor implements Executor, Host {
  readonly status: Int32Array = status;
  readonly isLocal = true;
  readonly #run: Run;
  readonly #plan: SectionPlan;
  readonly #listener: Listener;
  readonly #sources: LocalState[];
  readonly #stopper: Sender<never>;
  readonly #stop: Receiver<never>;
  readonly #states: StageStates;
  readonly #contexts: TaskContext<unknown>[] = [];
  readonly #worker: SectionWorker;
  readonly #queue: Request[] = [];
  readonly #changed = new Condition();
  #loops = 0;
  #closing: Promise<void> | undefined;

  constructor(run: Run, plan: SectionPlan, sources: LocalState[], listener: Listener) {
    this.#run = run;
    this.#plan = plan;
    this.#listener = listener;
    this.#sources = sources;
    [this.#stopper, this.#stop] = bounded<never>(0, { name: 'pipeline stop' });
    this.#states = new StageStates(plan, 0, this.#stop.clone(), this);
    this.#worker = new SectionWorker(plan, this);
    run.localCalls.push(() => this.#worker.callsEnded());
  }

  submit(request: Request): void {
    this.#queue.push(request);
    if (this.#loops < this.#plan.concurrency) void this.#work();
  }

  finish(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  cancel(): void {
    this.#stopper.drop();
    for (const request of this.#queue.splice(0)) discard(request.content);
    this.#run.endsAfter(this.finish());
  }

  kill(request: unknown): void {
    this.#worker.abandon(request as number);
    this.#listener.onThreadLost?.(request, undefined);
  }

  isRecalled(): boolean {
    return false;
  }

  isCancelled(): boolean {
    return this.#stop.isClosed;
  }

  abort(): Abort | undefined {
    return this.#run.abort;
  }

  contextFor(state: unknown): Context<unknown> {
    const context = new TaskContext(state, 0, watchChannel(this.#stop, this), this.#plan.deadline, this.#plan.limit);
    this.#contexts.push(context);
    return context;
  }

  openState(stage: number): Promise<ThreadState> {
    return this.#states.open(stage, (context) => this.#sources[stage].open(context));
  }

  receipt(): [Receipt, Promise<unknown>] {
    const dropped = new Condition();
    return [{ drop: () => dropped.notify() }, dropped.wait()];
  }

  report(report: Report): void {
    // Nothing can be killed here, so each call counts as a thread of its own, which can be given up.
    this.#listener.onReport(report, report.request);
  }

  fail(failure: Failure): void {
    this.#listener.onFailure(failure);
  }

  warn(warning: Warning): void {
    this.#run.warn(warning);
  }

  explain(thrown: unknown): unknown {
    return thrown;
  }

  async #work(): Promise<void> {
    this.#loops++;
    while (this.#queue.length > 0) {
      await this.#worker.run(this.#queue.shift() as Request);
      const turn = yieldIfDue();
      if (turn !== undefined) await turn;
    }
    this.#loops--;
    this.#changed.notify();
  }

  async #close(): Promise<void> {
    while (this.#loops > 0) await this.#changed.wait();
    this.#worker.reportTotals();
    await this.#states.dispose((failure) => this.fail(failure));
    for (const context of this.#contexts) context.end();
    for (const source of this.#sources) source.drop(this.#run.failure);
    this.#stop.drop();
    this.#stopper.drop();
  }
}
