import { dropResources, now, type Resource } from '@sluice/channel/internal';
import { indexAt } from '../batch/batch.js';
import { unseal } from '../batch/parcel.js';
import { errorOf, type Failure, type PipelineError } from '../error.js';
import { blocksOf } from '../text/blocks.js';
import { splitLines } from '../text/split.js';
import { nextTurn } from '../turn.js';
import { JOB, NUDGE } from './board.js';
import { Conveyor, type Pending, type Stage } from './conveyor.js';
import { CHEAP_COUNT, type Feed, type Loop, loopFor } from './fused-loop.js';
import { Outbox } from './outbox.js';
import { type Host, type Job, needsCredit, type Report, type SegmentPlan } from './protocol.js';
import { CombineFailure } from './tree-tasks.js';

/** A `flatMap` looks at the clock at least once in so many items. */
const MAX_STRIDE = 64;
/** Nobody can nudge the calling thread, so there a lane looks at the clock after so many items, or more if they are cheap. */
const LOCAL_REACH = 32;
const SOURCE = -1;

/** Does one job at a time: feeds its items to the stages, watches the clock, and reports. */
export class Lane extends Conveyor {
  readonly outbox: Outbox;
  readonly #plan: SegmentPlan;
  readonly #host: Host;
  readonly #loops: Partial<Record<Feed, Loop>> = {};
  /**
   * A lone lane must see the items in their order. And lanes that wait for credit could all be
   * held by later jobs, which would leave none for the items given back.
   */
  readonly #mayGiveBack: boolean;
  #job!: Job;
  #failure: Failure | undefined;
  #gaveBack = false;
  /** When the lane last reported, and how many items it had begun by then. */
  #since = 0;
  #reported = 0;
  #timer: NodeJS.Timeout | undefined;
  #stride = 1;
  #countdown = 1;
  #lastLook = 0;

  constructor(stages: Stage[], plan: SegmentPlan, host: Host) {
    super(stages, plan.sink, host.board);
    this.#plan = plan;
    this.#host = host;
    this.outbox = new Outbox(plan, host);
    this.#mayGiveBack = plan.lanes > 1 && !needsCredit(plan);
    if (stages.some(({ kind }) => kind === 'filter' || kind === 'reject' || kind === 'flatMap')) this.positions = [];
  }

  /** Never rejects. Resolves to false if the job failed or found the answer. */
  async perform(job: Job): Promise<boolean> {
    this.#begin(job);
    const resources: Resource[] = [];
    const reach = !this.#host.isLocal ? Infinity : job.count < CHEAP_COUNT ? LOCAL_REACH : 64 * LOCAL_REACH;
    try {
      for (const feed of this.#feeds(job, resources)) {
        this.#loops[feed] ??= loopFor(this.stages, this.sink, feed, this.board);
        const loop = this.#loops[feed];
        while (this.next < this.end && !this.stopped) {
          this.board[JOB] = job.id;
          this.pause = Math.min(this.end, this.next + reach);
          const pending = loop(this);
          if (pending !== undefined) {
            this.#watchWhileWaiting();
            await pending;
          }
          const isDue = pending !== undefined || this.board[NUDGE] !== this.seen || this.#host.isLocal;
          const delay = isDue ? this.#lookUp() : undefined;
          if (delay !== undefined) await delay;
        }
        if (this.stopped || this.#gaveBack) break;
      }
    } catch (thrown) {
      this.#failure ??= this.#blame(this.stage, thrown);
      const stage = this.stages[this.stage];
      if (stage !== undefined && stage.kind !== 'flatMap') this.gains[this.stage]--;
    }
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.board[JOB] = 0;
    this.items = undefined;
    // The calling thread listens no more if it closed `stop` itself. Otherwise this keeps a job cut short from passing.
    if (this.isCancelled()) this.#failure ??= this.#blame(0, new Error('`context.done` was closed. Only wait on it.'));
    this.#report({ end: this.#failure ?? (this.answered ? 'answer' : 'done') });
    if (!this.#host.isLocal) dropResources(resources);
    return !this.answered && this.#failure === undefined;
  }

  protected isCancelled(): boolean {
    if (!this.#host.stop.isClosed) return false;
    this.stopped = true;
    return true;
  }

  protected errorFor(stage: number, thrown: unknown): PipelineError {
    return errorOf(this.#blame(stage, thrown), this.#plan.noun);
  }

  protected between(isAsync: boolean): Pending {
    if (this.outputs.length >= this.outbox.partSize && !this.stopped) {
      this.#report({});
      return this.#awaitCredit();
    }
    if (isAsync) this.#watchWhileWaiting();
    else if (--this.#countdown > 0 && this.board[NUDGE] === this.seen) return undefined;
    const time = now();
    this.#stride = time - this.#lastLook < 0.1 ? Math.min(2 * this.#stride, MAX_STRIDE) : 1;
    this.#countdown = this.#stride;
    this.#lastLook = time;
    return this.#lookUp(time);
  }

  #begin(job: Job): void {
    this.#job = job;
    this.#failure = undefined;
    this.next = this.end = this.offset = this.#reported = 0;
    this.stopped = this.answered = this.#gaveBack = false;
    this.seen = this.board[NUDGE];
    this.#since = now();
    this.outbox.begin(job);
    this.isCancelled();
  }

  /** Lays out the job's items, a piece at a time, and yields the kind of loop that each piece needs. */
  *#feeds({ content, count, origins }: Job, resources: Resource[]): Generator<Feed> {
    this.stage = SOURCE;
    if (content.kind === 'numbers') {
      const { start, step } = content;
      const origin = origins as number;
      Object.assign(this, { start, step, origin, end: count });
      const ends = [step, start + origin * step, start + (origin + count) * step];
      if (!Number.isSafeInteger(start) || ends.some((n) => n !== (n | 0))) yield 'floats';
      else yield step === 1 && ends[1] >= 0 ? 'naturals' : 'integers';
    } else if (content.kind === 'text') {
      for (const { bytes } of blocksOf(content)) {
        const { lines, fault } = splitLines(bytes, content.format);
        yield this.#lay(lines);
        this.stage = SOURCE;
        if (fault !== undefined) throw fault;
      }
    } else if (content.kind === 'parcel') {
      const opened = unseal(content);
      for (const handle of opened.resources) resources.push(handle);
      yield this.#lay(opened.items);
    } else {
      yield this.#lay(content.items);
    }
  }

  #lay(items: unknown[]): Feed {
    this.offset += this.end;
    this.items = items;
    this.next = 0;
    this.end = items.length;
    return 'items';
  }

  /** Notices a cancellation, and a job that takes far longer than was expected. */
  #lookUp(time = now()): Pending {
    this.seen = this.board[NUDGE];
    if (this.stopped || this.isCancelled()) return undefined;
    if (time - this.#since < this.#job.patience) return this.outbox.hasCredit() ? undefined : this.#awaitCredit();
    this.#shed();
    return this.#awaitCredit(nextTurn());
  }

  /** While a task or a generator keeps the lane waiting, neither earlier results nor later items should wait too. */
  #watchWhileWaiting(): void {
    if (this.#timer !== undefined || (this.#job.count === 1 && !needsCredit(this.#plan))) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (!this.stopped && (this.outputs.length > 0 || this.#mayGiveBack)) this.#shed();
    }, this.#job.patience);
  }

  /** Sends the outputs so far, and gives back the items not yet begun. */
  #shed(): void {
    const { kind } = this.#job.content;
    const news: Partial<Report> = {};
    if (this.#mayGiveBack && !this.#gaveBack && this.position >= 0 && (this.next < this.end || kind === 'text')) {
      try {
        if (kind === 'parcel') news.rest = this.#host.wrap((this.items as unknown[]).slice(this.next), false);
        news.kept = this.position + 1;
        this.end = this.next;
        this.#gaveBack = true;
      } catch {
        // The heap is full, so this lane keeps them.
      }
    }
    this.#report(news);
  }

  async #awaitCredit(first?: Promise<void>): Promise<void> {
    await first;
    while (!this.outbox.hasCredit() && !this.isCancelled()) await this.outbox.bell.wait();
    this.isCancelled();
    this.#since = now();
  }

  #report(news: Partial<Report>): void {
    const received = this.position + 1 - this.#reported;
    const gains = this.gains.slice();
    this.gains.fill(0);
    this.#reported += received;
    if (this.sink === 'sum' || this.sink === 'count') {
      this.outputs.push(this.sink === 'sum' ? this.total : gains.reduce((a, b) => a + b, received));
      if (this.sink === 'sum') this.total = 0;
    }
    const { outputs, positions } = this;
    this.outputs = [];
    if (positions !== undefined) this.positions = [];
    const refusal = this.outbox.send(outputs, positions, { received, gains, ...news }, this.#since);
    if (refusal !== undefined) {
      this.#failure = refusal;
      this.stopped = true;
    }
    this.#since = now();
  }

  #blame(stage: number, thrown: unknown): Failure {
    const { stages } = this.#plan;
    const names = stage === SOURCE ? ['source'] : (stages[stage]?.names ?? [this.sink]);
    const inCombine = thrown instanceof CombineFailure;
    return {
      stage: names[inCombine ? 1 : 0],
      // The source fails on the item after those that it has given.
      index: indexAt(this.#job.origins, this.position + (stage === SOURCE ? 1 : 0)),
      cause: this.#host.explain(inCombine ? thrown.cause : thrown),
    };
  }
}
