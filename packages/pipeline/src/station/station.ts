import { onAbort } from '@sluice/channel/internal';
import { loadTask, TaskContext, watchChannel } from '@sluice/pool/internal';
import { discard } from '../batch/batch.js';
import { Bell } from '../bell.js';
import type { Stage } from './conveyor.js';
import { Lane } from './lane.js';
import { producer } from './producer.js';
import { type Callable, firstName, type Host, type Job, type SegmentPlan, type StagePlan } from './protocol.js';
import { treeFolder, walker } from './tree-tasks.js';

/** One thread's share of a segment: it sets the stages up, gives jobs to its lanes, and clears up. */
export class Station {
  readonly #plan: SegmentPlan;
  readonly #host: Host;
  readonly #stages: Stage[] = [];
  /** Makes the total of a lane, if the last stage is a fold. */
  #start: Callable | undefined;
  readonly #lanes: Lane[] = [];
  readonly #free: Lane[] = [];
  readonly #busy = new Map<number, Lane>();
  readonly #laneFreed = new Bell();
  /** A lone lane does the jobs in order, so after a failure or an answer it can skip all the others. */
  #isDecided = false;
  readonly #contexts: TaskContext<unknown>[] = [];
  readonly #disposals: { stage: string; dispose(): Promise<void> }[] = [];

  constructor(plan: SegmentPlan, host: Host) {
    this.#plan = plan;
    this.#host = host;
  }

  /** Settles when there are no more jobs, no task is running, and the state is disposed of. Never rejects. */
  async run(): Promise<void> {
    const host = this.#host;
    let unhook: (() => void) | undefined;
    let stage = firstName(this.#plan);
    try {
      unhook = onAbort(host.stop, () => {
        for (const lane of this.#busy.values()) lane.outbox.bell.ring();
      });
      for (const [k, plan] of this.#plan.stages.entries()) {
        stage = plan.names[0];
        await this.#setUp(plan, k);
      }
      this.#free.push(await this.#newLane());
      await this.#serve();
    } catch (thrown) {
      if (!host.stop.isClosed) host.fail({ stage, index: undefined, cause: host.explain(thrown), started: false });
    }
    while (this.#busy.size > 0) await this.#laneFreed.wait();
    unhook?.();
    if (this.#start !== undefined && !host.stop.isClosed) await this.#attempt(stage, () => this.#sendTotals());
    for (const { stage, dispose } of this.#disposals.reverse()) await this.#attempt(stage, dispose);
    for (const context of this.#contexts) context.end();
  }

  /** Settles when no call of a task is in flight. A generator's pending `next()` is none. */
  async callsEnded(): Promise<void> {
    await Promise.allSettled(this.#lanes.map((lane) => lane.lastCall));
  }

  /** The calling thread has passed on one part of this job's output. */
  acknowledge(job: number): void {
    this.#busy.get(job)?.outbox.acknowledge(job);
  }

  async #setUp({ kind, tasks, names }: StagePlan, k: number): Promise<void> {
    const { state, dispose } = await this.#host.openState(k, this.#context(undefined));
    this.#disposals.push({ stage: names[0], dispose });
    const [task, other] = await Promise.all(tasks.map((task) => (typeof task === 'function' ? task : loadTask(task))));
    let call: unknown = task;
    if (kind === 'fold') this.#start = other;
    if (kind === 'walk') call = walker(task);
    if (kind === 'foldTree') call = treeFolder(task, other);
    if (kind === 'produce') call = producer(task, this.#host);
    this.#stages.push({ kind, call: call as Callable, context: this.#context(state) });
  }

  #context<S>(state: S): TaskContext<S> {
    const { thread, stop } = this.#host;
    const context = new TaskContext(state, thread, watchChannel(stop), this.#plan.deadline, this.#plan.limit);
    this.#contexts.push(context);
    return context;
  }

  async #newLane(): Promise<Lane> {
    const lane = new Lane(this.#stages, this.#plan, this.#host);
    const start = this.#start;
    if (start !== undefined) lane.total = await start();
    this.#lanes.push(lane);
    return lane;
  }

  /** A job is taken only when a lane is free for it, so none waits here while another thread is idle. */
  async #serve(): Promise<void> {
    for (let job = await this.#host.nextJob(); job !== undefined; job = await this.#host.nextJob()) {
      if (this.#isDecided) discard(job.content);
      else void this.#perform(this.#free.pop() ?? (await this.#newLane()), job);
      while (this.#busy.size >= this.#host.lanes) await this.#laneFreed.wait();
    }
  }

  async #perform(lane: Lane, job: Job): Promise<void> {
    this.#busy.set(job.id, lane);
    if (!(await lane.perform(job)) && this.#plan.lanes === 1) this.#isDecided = true;
    this.#busy.delete(job.id);
    this.#free.push(lane);
    this.#laneFreed.ring();
  }

  #sendTotals(): void {
    const host = this.#host;
    for (const { total } of this.#lanes) {
      const output = { content: host.wrap([total], false), count: 1, origins: Number.NaN };
      host.report({ job: 0, thread: host.thread, output, received: 0, gains: [], ms: 0 });
    }
  }

  async #attempt(stage: string, work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (thrown) {
      this.#host.fail({ stage, index: undefined, cause: this.#host.explain(thrown) });
    }
  }
}
