import { dropResources, failResources, nextTurn, now, type Resource, startTimer } from '@sluice/channel/internal';
import { locate } from '@sluice/pool/internal';
import { errorOf, type Failure, isMistake, type PipelineError } from '../error.js';

import { blocksOf } from '../text/blocks.js';
import { splitLines } from '../text/split.js';
import { discard, indexAt, type List, sliceList, type Values } from './batch.js';
import { builderFor } from './builder.js';
import { CHEAP_COUNT, type Input, type Loop, loopFor } from './compiled-loop.js';
import { decodeItems, encodeList } from './encoded.js';
import { explainIndexing, type Mistake, settledMistake } from './habits.js';
import { Interpreter, type Pending, type Stage } from './interpreter.js';
import { reducers, ThrownBy } from './operator.js';
import { Outbox } from './outbox.js';
import {
  expands,
  folds,
  type Host,
  INTERRUPTS,
  REQUEST,
  type Report,
  type Request,
  type SectionPlan,
} from './protocol.js';
import { recycleElements } from './typed-list.js';

/** How long a run may go on using a thread for which other jobs wait. */
export const TIME_SLICE_MS = 3;
/** An expansion looks at the clock at least once in so many items. */
const MAX_STRIDE = 64;
/** Where no interrupt will come in time, the loop returns after so many items, or more if they are cheap. */
const ITEMS_PER_LOOK = 32;
/** Stands in `stage` while the source's own part of the work is done: decoding items, reading lines. */
const SOURCE = -1;

/** Does one request at a time: feeds its items to the stages, watches the clock, and reports. */
export class BatchRunner extends Interpreter {
  /** Whether `total` is that of a fold, and has yet to be reported. */
  hasTotal = false;
  readonly #plan: SectionPlan;
  readonly #host: Host;
  readonly #outbox: Outbox;
  readonly #loops: Partial<Record<Input, Loop>> = {};
  readonly #folds: boolean;
  /** Whether a request's outputs have no bound. */
  readonly #expands: boolean;
  /**
   * Whether items that are not begun may go back, for other threads to take. Not with a concurrency of 1, which must
   * see them in order. Nor where outputs have no bound: all runners could be waiting for their reports to be taken,
   * which cannot happen before the items given back are done.
   */
  readonly #mayGiveBack: boolean;
  #request!: Request;
  #end: Report['end'];
  #gaveBack = false;
  /** When the last report went out, and how many items had been begun by then. */
  #since = 0;
  #reported = 0;
  #stopTimer: (() => void) | undefined;
  #stride = 1;
  #countdown = 1;
  #lastLook = 0;
  #hasWarned = false;
  /** The handles that came in the request's items, by their positions. */
  #resources: Map<number, Resource[]> | undefined;
  /** Whether it has a reducer and no stage. Otherwise, on the calling thread, handles are left to the tasks. */
  readonly #isBare: boolean;
  /** The request's items, if they came decoded and their handles are to be dropped here. */
  #owned: Values | undefined;

  constructor(stages: Stage[], plan: SectionPlan, host: Host) {
    super(stages, plan.reducer === undefined ? undefined : reducers.get(plan.reducer), host.status);
    this.#plan = plan;
    this.#host = host;
    this.#folds = folds(plan);
    this.#isBare = stages.length === 0 && this.reducer !== undefined;
    this.#expands = expands(plan);
    this.#mayGiveBack = plan.concurrency > 1 && !this.#expands;
    this.#outbox = new Outbox(
      plan,
      host,
      this.#expands,
      stages.some(({ operator }) => operator.keeps),
    );
    this.total = this.reducer?.start();
  }

  /** Never rejects. Resolves to false if the request failed or found the answer. */
  async run(request: Request): Promise<boolean> {
    const host = this.#host;
    this.#begin(request);
    try {
      for (const input of this.#inputs(request)) {
        this.#loops[input] ??= loopFor(this, input);
        const loop = this.#loops[input];
        while (this.next < this.end && !this.stopped) {
          const reach = request.count < CHEAP_COUNT ? ITEMS_PER_LOOK : 64 * ITEMS_PER_LOOK;
          this.pause = host.isLocal || host.isRecalled() ? Math.min(this.end, this.next + reach) : this.end;
          this.status[REQUEST] = request.id;
          const pending = loop(this);
          if (pending !== undefined) {
            this.#watchWhileWaiting();
            await pending;
          }
          const delay = this.#checkpoint(now());
          if (delay !== undefined) await delay;
        }
        if (this.stopped || this.#gaveBack) break;
      }
    } catch (thrown) {
      this.#end ??= this.#blame(this.stage, thrown);
      if (this.stages[this.stage] && !this.stages[this.stage].operator.expands) this.gains[this.stage]--;
    }
    this.#stopTimer?.();
    if (request.content.kind === 'encoded') recycleElements(this.items);
    this.#stopTimer = this.items = undefined;
    this.status[REQUEST] = 0;
    // If the calling thread cancelled, it listens no more. Otherwise this keeps a request cut short from passing.
    if (this.isCancelled()) this.#end = this.#blame(0, new Error('`context.done` was closed. Only wait on it.'));
    this.#end ??= 'done';
    const { cancelled } = request;
    // The report of a failure makes the calling thread cancel.
    const wasCancelled = host.isCancelled();
    this.#report(cancelled ? { endedAt: now(), cancelled } : {}, true);
    this.#dropResources(wasCancelled);
    return this.#end === 'done';
  }

  /** Reports the total of a fold, if there is one. Throws if it cannot travel. */
  reportTotal(): void {
    if (!this.hasTotal) return;
    this.hasTotal = false;
    this.#host.report({ request: 0, output: this.#takeTotal(), received: 0, gains: [], ms: 0 });
  }

  emit(value: unknown, position: number): boolean {
    this.#outbox.add(value, position);
    if (!this.#plan.stopsAtFirst) return this.#outbox.isFull;
    this.#end = 'answer';
    this.stopped = true;
    return true;
  }

  protected isCancelled(): boolean {
    if (!this.#host.isCancelled() && !this.#request.cancelled?.isClosed) return false;
    this.stopped = true;
    return true;
  }

  protected errorFor(stage: number, thrown: unknown): PipelineError {
    const failure = this.#blame(stage, thrown);
    const error = locate(errorOf(failure, this.#plan.noun), this.#plan.stages[stage]?.places);
    // A program that skips failed items would never hear that every one of them fails for the same mistake.
    if (!this.#hasWarned && isMistake(thrown)) this.warn(stage, settledMistake(error));
    failResources(this.#resources?.get(this.position) ?? [], error);
    return error;
  }

  protected warn(stage: number, mistake: Mistake): void {
    if (!this.#hasWarned) this.#host.warn({ ...mistake, places: this.#plan.stages[stage]?.places ?? [] });
    this.#hasWarned = true;
  }

  protected between(isAsync: boolean): Pending {
    if (isAsync) this.#watchWhileWaiting();
    else if (--this.#countdown > 0 && !this.#outbox.isFull && this.status[INTERRUPTS] === this.seen) return undefined;
    const time = now();
    this.#stride = time - this.#lastLook < 0.1 ? Math.min(2 * this.#stride, MAX_STRIDE) : 1;
    this.#countdown = this.#stride;
    this.#lastLook = time;
    return this.#checkpoint(time);
  }

  /** Drops the handles that tasks have not passed on. From a failure on, their Senders may fail their channels. */
  #dropResources(wasCancelled: boolean): void {
    const failure = typeof this.#end === 'object' && !this.#plan.isSupervised ? this.#end : undefined;
    const reason =
      failure && wasCancelled ? new Error('The run was cancelled.') : failure && errorOf(failure, this.#plan.noun);
    for (const [position, resources] of this.#resources ?? []) {
      if (reason !== undefined && position >= this.position) failResources(resources, reason);
      else dropResources(resources);
    }
    discard(this.#owned, 0, null);
    this.#resources = this.#owned = undefined;
  }

  #begin(request: Request): void {
    this.#request = request;
    this.#end = undefined;
    this.next = this.end = this.offset = this.#reported = 0;
    this.stopped = this.#gaveBack = false;
    this.seen = this.status[INTERRUPTS];
    this.#since = now();
    this.#outbox.begin(request);
    this.isCancelled();
  }

  /** Lays out the request's items, a piece at a time, and yields the kind of loop that each piece needs. */
  *#inputs({ content, count, origins }: Request): Generator<Input> {
    this.stage = SOURCE;
    if (content.kind === 'range') {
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
    } else if (content.kind === 'encoded') {
      const decoded = decodeItems(content);
      if (!this.#host.isLocal || (this.#isBare && decoded.resources.size > 0)) this.#resources = decoded.resources;
      yield this.#lay(decoded.items);
    } else {
      if (this.#isBare && content.owned) this.#owned = content;
      yield this.#lay(content.items);
    }
  }

  #lay(items: List): Input {
    this.offset += this.end;
    this.items = items;
    this.next = 0;
    this.end = items.length;
    return Array.isArray(items) ? 'list' : 'typed';
  }

  /** Between two items: notices a cancellation, a full outbox, and a request that takes far longer than expected. */
  #checkpoint(time: number): Pending {
    this.seen = this.status[INTERRUPTS];
    if (this.stopped || this.isCancelled()) return undefined;
    const isLate = time - this.#since >= (this.#host.isRecalled() ? TIME_SLICE_MS : this.#request.patience);
    if (isLate || this.#outbox.isFull) this.#reportEarly();
    return isLate || this.#outbox.isBackedUp ? this.#wait(isLate) : undefined;
  }

  async #wait(yields: boolean): Promise<void> {
    const isPaused = this.#outbox.isBackedUp || this.stages.some(({ operator }) => operator.expands);
    if (isPaused) this.#host.countPaused?.(1);
    if (yields) await new Promise<void>(nextTurn);
    await this.#outbox.waitUntilTaken();
    if (isPaused) this.#host.countPaused?.(-1);
    this.isCancelled();
    this.#since = now();
  }

  /** While a task or a generator keeps the runner waiting, neither earlier results nor later items should wait too. */
  #watchWhileWaiting(): void {
    if (this.#stopTimer !== undefined || (this.#request.count === 1 && !this.#expands)) return;
    const fire = (): void => {
      this.#stopTimer = undefined;
      if (!this.stopped && (!this.#outbox.isEmpty || this.#mayGiveBack)) this.#reportEarly();
    };
    this.#stopTimer = startTimer(now() + this.#request.patience, fire, false);
  }

  /** Sends the outputs so far, and gives back the items not yet begun. */
  #reportEarly(): void {
    const { kind } = this.#request.content;
    const news: Partial<Report> = {};
    if (this.#mayGiveBack && !this.#gaveBack && this.position >= 0 && (this.next < this.end || kind === 'text')) {
      try {
        if (kind === 'encoded')
          news.rest = encodeList(sliceList(this.items as List, this.next), this.#plan.hasErrors, Infinity);
        news.kept = this.position + 1;
        this.end = this.next;
        this.#gaveBack = true;
      } catch {
        // The heap is full, so this thread does them after all.
      }
    }
    this.#report(news, false);
  }

  #report(news: Partial<Report>, isLast: boolean): void {
    const received = this.position + 1 - this.#reported;
    const report: Report = { request: this.#request.id, received, gains: this.gains.slice(), ms: 0, ...news };
    this.gains.fill(0);
    this.#reported += received;
    const origin = this.#outbox.firstOrigin;
    try {
      if (this.reducer === undefined) this.#outbox.empty(report, !isLast && !this.#mayGiveBack);
      else if (!this.#folds) report.output = this.#takeTotal();
    } catch (thrown) {
      this.#end = { ...this.#blame(this.stages.length, thrown), index: indexAt(origin, 0) };
      this.stopped = true;
    }
    if (isLast) report.end = this.#end as NonNullable<Report['end']>;
    report.ms = now() - this.#since;
    this.#host.report(report);
    this.#since = now();
  }

  #takeTotal(): NonNullable<Report['output']> {
    // A copy takes its handles along, and so saves them from being dropped with the others.
    const isKept = this.#host.isLocal && this.#resources === undefined && this.#owned === undefined;
    const builder = builderFor(isKept ? 'keep' : 'copy', this.#plan.hasErrors);
    const { total } = this;
    this.total = this.reducer?.start();
    builder.add(total);
    return { content: builder.finish(), count: 1, origins: Number.NaN };
  }

  #blame(stage: number, thrown: unknown): Failure {
    const { stages, reducer } = this.#plan;
    const { task, cause } = thrown instanceof ThrownBy ? thrown : { task: 0, cause: thrown };
    const pastLast = reducer ?? stages.at(-1)?.names[0];
    return {
      stage: (stage === stages.length ? pastLast : stages[stage]?.names[task]) ?? 'source',
      // The source fails on the item after those that it has given.
      index: indexAt(this.#request.origins, this.position + (stage === SOURCE ? 1 : 0)),
      cause: this.#host.explain(explainIndexing(cause)),
    };
  }
}
